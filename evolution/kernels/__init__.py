"""Splitting and coefficient functions, order by order."""

from functools import cache

from evolution.kernels import coefficients, dis_scheme, three_loop, thresholds, unpolarised
from evolution.kernels import polarised as helicity
from evolution.kernels.algebra import Kernel, KernelSet
from evolution.orders import at_loop

_SPLITTING = {
    "unpolarised": (unpolarised.one_loop, unpolarised.two_loop, three_loop.three_loop),
    "polarised": (helicity.one_loop, helicity.two_loop),
    "DIS-scheme": (unpolarised.one_loop, dis_scheme.two_loop),
}
_SEA_VALENCE = (None, None, three_loop.sea_valence)
_COEFFICIENTS = {
    "F2": (coefficients.f2_one_loop, coefficients.f2_two_loop),
    "FL": (coefficients.fl_one_loop, coefficients.fl_two_loop),
    "xF3": (coefficients.f3_one_loop, coefficients.f3_two_loop),
    "g1": (coefficients.g1_one_loop,),
}
_MATCHING = (thresholds.ONE_LOOP, thresholds.TWO_LOOP)


@cache
def splitting_functions(loop: int, nf: int, polarised: bool, scheme: str) -> KernelSet:
    """The coefficient of a^loop in dq/dlnQ2."""
    kind = "polarised" if polarised else "DIS-scheme" if scheme == "dis" else "unpolarised"
    return at_loop(_SPLITTING[kind], loop, f"{kind} splitting function")(nf)


@cache
def valence_splitting(loop: int, nf: int) -> Kernel:
    """The same for the sum of all q - qbar, unpolarised and in MSbar."""
    minus = splitting_functions(loop, nf, False, "msbar").minus
    sea = at_loop(_SEA_VALENCE, loop, "valence splitting function")
    return minus if sea is None else minus + sea(nf)


@cache
def coefficient_functions(loop: int, nf: int, polarised: bool, function: str = "F2") -> KernelSet:
    """The MSbar coefficient of a^loop in `function`, or in 2 x g1 if `polarised`."""
    name = "g1" if polarised else function
    return at_loop(_COEFFICIENTS[name], loop, f"coefficient function of {name}")(nf)


def matching_functions(loop: int) -> thresholds.Matching[Kernel]:
    """The coefficient of a^loop in the change of the partons at a pole mass."""
    return at_loop(_MATCHING, loop, "matching of partons")
