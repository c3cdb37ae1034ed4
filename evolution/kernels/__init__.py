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
_COEFFICIENTS = {
    "F2": (coefficients.f2_one_loop, coefficients.f2_two_loop),
    "g1": (coefficients.g1_one_loop,),
}
_MATCHING = (thresholds.ONE_LOOP, thresholds.TWO_LOOP)


@cache
def splitting_functions(loop: int, nf: int, polarised: bool, scheme: str) -> KernelSet:
    """The coefficient of a^loop in dq/dlnQ2."""
    kind = "polarised" if polarised else "DIS-scheme" if scheme == "dis" else "unpolarised"
    return at_loop(_SPLITTING[kind], loop, f"{kind} splitting function")(nf)


@cache
def coefficient_functions(loop: int, nf: int, polarised: bool) -> KernelSet:
    """The MSbar coefficient of a^loop in F2, or in 2 x g1 if `polarised`."""
    name = "g1" if polarised else "F2"
    return at_loop(_COEFFICIENTS[name], loop, f"coefficient function of {name}")(nf)


def matching_functions(loop: int) -> thresholds.Matching[Kernel]:
    """The coefficient of a^loop in the change of the partons at a pole mass."""
    return at_loop(_MATCHING, loop, "matching of partons")
