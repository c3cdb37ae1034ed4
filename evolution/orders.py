"""What each perturbative order has.

A new order needs a row in `ORDERS`, its name in `OrderName`, and one more entry in
each list that `at_loop` reads. A list that lacks its entry raises, so that no series is cut short
in silence.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

from evolution.errors import EvolutionError

Term = TypeVar("Term")
OrderName = Literal["lo", "nlo", "nnlo", "n3lo"]


class Approximations(NamedTuple):
    """What falls short of the full order: always, and what each choice adds to the one before."""

    fixed_flavours: tuple[str, ...] = ()
    variable_flavours: tuple[str, ...] = ()
    fonll: tuple[str, ...] = ()


class Order(NamedTuple):
    """`loops` counts those of the splitting functions and of the beta function.

    Coefficient functions, and the matching of coupling and partons, have one loop fewer.
    """

    loops: int
    polarised: bool
    dis_scheme: bool
    fonll: bool
    paper_methods: bool  # the taylor and tail closures; the expanded and dyson solutions
    scheme_change: bool = True  # of evolved moments, by `to_scheme`
    approximations: Approximations = Approximations()


ORDERS = {
    "lo": Order(loops=1, polarised=True, dis_scheme=True, fonll=False, paper_methods=True),
    "nlo": Order(loops=2, polarised=True, dis_scheme=True, fonll=True, paper_methods=True),
    "nnlo": Order(loops=3, polarised=False, dis_scheme=False, fonll=True, paper_methods=False),
    "n3lo": Order(
        loops=4,
        polarised=False,
        dis_scheme=False,
        fonll=True,
        paper_methods=False,
        scheme_change=False,
        approximations=Approximations(
            fixed_flavours=(
                "the four-loop singlet splitting functions are fits to their lowest moments",
                "the Z takes the photon's charge factors in the three-loop fl11 terms",
            ),
            variable_flavours=("three-loop matching leaves out graphs with both charm and bottom",),
            fonll=(
                "three-loop mass effects for a struck heavy quark are interpolated between limits",
                "other three-loop mass effects are not known, and are a damped massless limit",
            ),
        ),
    ),
}


def at_loop(terms: Sequence[Term], loop: int, name: str) -> Term:
    """The entry for `loop` of a list that starts at one loop."""
    if not 1 <= loop <= len(terms):
        raise EvolutionError(f"the {loop}-loop {name} is not implemented; use a lower order.")
    return terms[loop - 1]
