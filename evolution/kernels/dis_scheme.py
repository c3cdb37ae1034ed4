"""Two-loop splitting functions in the DIS scheme: appendix C of hep-ph/0006273."""

import math

from evolution.constants import CA, CF, ZETA3, beta_coefficients
from evolution.kernels import unpolarised
from evolution.kernels.algebra import DELTA, L0, L1, LI2, OVER_1MX, OVER_X, Kernel, KernelSet, X
from evolution.kernels.coefficients import f2_one_loop

_PI2 = math.pi**2


def two_loop(nf: int) -> KernelSet:
    """P1 + [E, P0] - b0 E, eqs. (C.3) and (C.4)."""
    b0 = beta_coefficients(nf, 1)[0]
    parts = zip(unpolarised.two_loop(nf), commutator(nf), f2_one_loop(nf), strict=True)
    return KernelSet(*(p1 + bracket - b0 * e for p1, bracket, e in parts))


def commutator(nf: int) -> KernelSet:
    """[E, P0], eqs. (C.11) to (C.14). The printed terms in b0 belong to it."""
    b0, e, qq = beta_coefficients(nf, 1)[0], f2_one_loop(nf), _qq(nf)
    return KernelSet(0 * qq, 0 * qq, qq, b0 * e.qg + _qg(nf), b0 * e.qq + _gq(nf), -qq)


# fmt: off
def _qq(nf: int) -> Kernel:
    return CF * nf * (
        -3 * LI2 - (1 + 4 * X - 4 * X**2) * (L0**2 - _PI2 / 3) / 2
        + (4 / 3 * OVER_X - 2.5 + 7 * X - 22 / 3 * X**2) * L1
        - (1.5 + 9 * X - 22 / 3 * X**2) * L0
        + (1 - 2 * X + 2 * X**2) * L1 * (L1 - 2 * L0)
        + 2 / 3 * OVER_X - 55 / 6 + 20 / 3 * X - 8 / 3 * X**2
    )


def _qg(nf: int) -> Kernel:
    nf_part = (
        (1 + 4 * X + 4 * X**2) * (LI2 + L0**2 / 2 - _PI2 / 6)
        - (2 + 4 * X - 6 * X**2) * L1 + (2 + 16 * X + 10 * X**2) * L0
        + 5.5 + 24 * X - 29.5 * X**2
    )
    cf_part = (
        -(1 - 2 * X + 2 * X**2) * (2 * LI2 + L1**2 - _PI2 / 3)
        - (1 + 10 * X - 10 * X**2) * L1 - (1 - 4 * X + 10 * X**2) * L0
        - 6 + 11 * X - 8 * X**2
    )
    ca_part = (
        -(1 + 4 * X) * (LI2 + L0**2 / 2)
        + (2 / 3 * OVER_X - 0.5 + 12 * X - 79 / 6 * X**2) * L1
        + (1 - 2 * X + 2 * X**2) * L1 * (L1 - L0)
        - (0.5 + 16 * X - 31 / 6 * X**2) * L0
        + OVER_X / 3 - 43 / 12 + (_PI2 - 121 / 6) * X + (281 / 12 - _PI2 / 3) * X**2
    )
    return nf * (nf * nf_part + CF * cf_part + 2 * CA * ca_part)


def _gq(nf: int) -> Kernel:
    nf_part = (
        (1 + X) * (L0**2 + 2 * LI2)
        + (20 - _PI2 - 2 * OVER_X - (2 + _PI2) * X - 16 * X**2) / 3
        + (1 + 5 * X - 4 / 3 * X**2) * L0 - (1 + 4 / 3 * OVER_X - X - 4 / 3 * X**2) * L1
    )
    cf_part = (
        (27 / 4 - 4 * ZETA3) * DELTA + 3 * L1 * OVER_1MX + 1.5 * L0**2
        - (12 - 6 * OVER_X + 2.5 * X) * L1 + (2 - 2 * OVER_X - X) * (L1**2 - 2 * L0 * L1)
        - 4.5 - _PI2 / 2 + 1.5 * X - (1 - 4 * OVER_X - 2 * X) * LI2 + (3.5 + 4 * X) * L0
        - (1 + X**2) * (3 * L1**2 + L0**2 - 4 * L0 * L1) * OVER_1MX
        - 1.5 * (1 - X**2) * L0 * OVER_1MX
        + (27 / 4 + 2 * _PI2 / 3 + (4.5 + 2 * _PI2 / 3) * X**2) * OVER_1MX
    )
    ca_part = (
        (3 * L0 - 6 * L1) * OVER_1MX + (_PI2 / 2 + 4 * ZETA3) * DELTA
        + 2 * (1 - 2 * OVER_X - 2 * X) * LI2
        + X * (6 * L1**2 - 8 * L0 * L1 + 2 * L0**2 - 9 - 4 * _PI2 / 3) * OVER_1MX
        - (1 + 2 * X**2) * (3 * L0 + L0**2) + 2 * (OVER_X - X**2) * L1**2
        + (2 - 4 * OVER_X - 2 * X + 4 * X**2) * L0 * L1
        + (17 - 6 * OVER_X - 4 * X + 6 * X**2) * L1
        - 2 + (_PI2 / 3 - 6) * X + (8 + 2 * _PI2 / 3) * X**2
    )
    return CF * (nf * nf_part + CF * cf_part + CA * ca_part)
# fmt: on
