"""Splitting and coefficient functions, order by order."""

from collections.abc import Callable
from functools import cache

from evolution.kernels import (
    coefficients,
    dis_scheme,
    four_loop,
    four_loop_nonsinglet,
    three_loop,
    three_loop_coefficients,
    thresholds,
    unpolarised,
)
from evolution.kernels import polarised as helicity
from evolution.kernels.algebra import Kernel, KernelSet
from evolution.orders import at_loop

_SPLITTING = {
    "unpolarised": (
        unpolarised.one_loop,
        unpolarised.two_loop,
        three_loop.three_loop,
        four_loop.four_loop,
    ),
    "polarised": (helicity.one_loop, helicity.two_loop),
    "DIS-scheme": (unpolarised.one_loop, dis_scheme.two_loop),
}
_SEA_VALENCE = (None, None, three_loop.sea_valence, four_loop_nonsinglet.sea_valence)
_COEFFICIENTS = {
    "F2": (coefficients.f2_one_loop, coefficients.f2_two_loop, three_loop_coefficients.f2),
    "FL": (coefficients.fl_one_loop, coefficients.fl_two_loop, three_loop_coefficients.fl),
    "xF3": (coefficients.f3_one_loop, coefficients.f3_two_loop, three_loop_coefficients.f3),
    "g1": (coefficients.g1_one_loop,),
}
_SEA_VALENCE_IN_F3 = (None, None, three_loop_coefficients.f3_fl02)
_MATCHING: tuple[Callable[[int], thresholds.Matching[Kernel]], ...] = (
    lambda _: thresholds.ONE_LOOP,
    lambda _: thresholds.TWO_LOOP,
    thresholds.three_loop,
)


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


@cache
def valence_coefficient(loop: int, nf: int) -> Kernel:
    """The same in xF3, for the sum of all q - qbar."""
    minus = coefficient_functions(loop, nf, False, "xF3").minus
    sea = at_loop(_SEA_VALENCE_IN_F3, loop, "valence coefficient function")
    return minus if sea is None else minus + sea(nf)


def matching_functions(loop: int, light: int) -> thresholds.Matching[Kernel]:
    """The coefficient of a^loop in the change of `light` flavours of partons at a pole mass."""
    return at_loop(_MATCHING, loop, "matching of partons")(light)
