"""What each perturbative order has.

A new order needs a row in `ORDERS`, its name in `OrderName`, and one more entry in
each list that `at_loop` reads. A list that lacks its entry raises, so that no series is cut short
in silence.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeVar

from evolution.errors import EvolutionError

Term = TypeVar("Term")
OrderName = Literal["lo", "nlo", "nnlo"]


class Order(NamedTuple):
    """`loops` counts those of the splitting functions and of the beta function.

    Coefficient functions, and the matching of coupling and partons, have one loop fewer.
    """

    loops: int
    polarised: bool
    dis_scheme: bool
    fonll: bool
    paper_methods: bool  # the taylor and tail closures; the expanded and dyson solutions


ORDERS = {
    "lo": Order(loops=1, polarised=True, dis_scheme=True, fonll=False, paper_methods=True),
    "nlo": Order(loops=2, polarised=True, dis_scheme=True, fonll=True, paper_methods=True),
    "nnlo": Order(loops=3, polarised=False, dis_scheme=False, fonll=True, paper_methods=False),
}


def at_loop(terms: Sequence[Term], loop: int, name: str) -> Term:
    """The entry for `loop` of a list that starts at one loop."""
    if not 1 <= loop <= len(terms):
        raise EvolutionError(f"the {loop}-loop {name} is not implemented; use a lower order.")
    return terms[loop - 1]
