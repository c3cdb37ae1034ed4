"""Three-loop MSbar coefficient functions, in the published parametrisations.

Vermaseren, Vogt and Moch: hep-ph/0504242 (F2), hep-ph/0411112 (FL) and hep-ph/0608307 (xF3), good
to one part in a thousand. The sources expand in alpha_s / 4 pi, hence each 1/8.

Two flavour structures are new at this order. In fl11 the two bosons meet different quark lines.
In fl02 of xF3 they both meet a quark loop, which the total valence feeds.
"""

from functools import cache

from evolution.constants import CHARGES, ZETA2, mean_charge_squared
from evolution.kernels.algebra import (
    DELTA,
    L0,
    L1,
    LI2,
    OVER_1MX,
    OVER_X,
    ZERO,
    Kernel,
    KernelSet,
    X,
)
from evolution.kernels.coefficients import as_scheme_change

_Y = 1 - X


# fmt: off
def _soft(nf: int) -> Kernel:
    """The exact end point of F2 and xF3."""
    return OVER_1MX * (
        512 / 27 * L1**5 - 5440 / 27 * L1**4 + 501.099 * L1**3 + 1171.54 * L1**2 - 7328.45 * L1
        + 4442.76
        + nf * (640 / 81 * L1**4 - 6592 / 81 * L1**3 + 220.573 * L1**2 + 294.906 * L1 - 729.359)
        + nf**2 * (64 / 81 * L1**3 - 464 / 81 * L1**2 + 7.67505 * L1 + 1.00830)
    ) + (-9195.48 + 2575.074 * nf - 103.2521 * nf**2) * DELTA


def _f2(nf: int) -> tuple[Kernel, Kernel, Kernel]:
    nonsinglet = _soft(nf) + (
        -512 / 27 * L1**5 + 704 / 3 * L1**4 - 3368 * L1**3 - 2978 * L1**2 + 18832 * L1
        - 4926 + 7725 * X + 57256 * X**2 + 12898 * X**3 - 56000 * _Y * L1**2
        - L0 * L1 * (6158 + 1836 * L0) + 4.719 * X * L0**5
        - 775.8 * L0 - 899.6 * L0**2 - 309.1 * L0**3 - 2932 / 81 * L0**4 - 32 / 27 * L0**5
        + 25.10 * DELTA
    ) + nf * (
        -640 / 81 * L1**4 + 153.5 * L1**3 - 828.7 * L1**2 - 501.1 * L1
        + 831.6 - 6752 * X - 2778 * X**2 + 171.0 * _Y * L1**4
        + L0 * L1 * (4365 + 716.2 * L0 - 5983 * L1) + 4.102 * X * L0**4
        + 275.6 * L0 + 187.3 * L0**2 + 12224 / 243 * L0**3 + 728 / 243 * L0**4 - 0.387 * DELTA
    ) + nf**2 * (
        -64 / 81 * L1**3 + 18.21 * L1**2 - 19.09 * L1 + 129.2 * X + 102.5 * X**2
        + L0 * L1 * (-96.07 - 12.46 * L0 + 85.88 * L1)
        - 8.042 * L0 - 1984 / 243 * L0**2 - 368 / 243 * L0**3 + 0.0155 * DELTA
    )
    pure_singlet = nf * (
        _Y * (856 / 81 * L1**4 - 6032 / 81 * L1**3 + 130.57 * L1**2 - 542.0 * L1
              + 8501 - 4714 * X + 61.50 * X**2)
        + L0 * L1 * (8831 * L0 + 4162 * _Y) - 15.44 * X * L0**5 + 3333 * X * L0**2
        + 1615 * L0 + 1208 * L0**2 - 333.73 * L0**3 + 4244 / 81 * L0**4 - 40 / 9 * L0**5
        - (2731.82 * _Y + 414.262 * L0) * OVER_X
    ) + nf**2 * (
        _Y * (-64 / 81 * L1**3 + 208 / 81 * L1**2 + 23.09 * L1 - 220.27 + 59.80 * X - 177.6 * X**2)
        - L0 * L1 * (160.3 * L0 + 135.4 * _Y) - 24.14 * X * L0**3 - 215.4 * X * L0**2
        - 209.8 * L0 - 90.38 * L0**2 - 3568 / 243 * L0**3 - 184 / 81 * L0**4
        + 40.2426 * _Y * OVER_X
    )
    gluon = nf * (
        966 / 81 * L1**5 - 1871 / 18 * L1**4 + 89.31 * L1**3 + 979.2 * L1**2 - 2405 * L1
        + 1372 * _Y * L1**4 - 15729 - 310510 * X + 331570 * X**2
        - 244150 * X * L0**2 - 253.3 * X * L0**5 + L0 * L1 * (138230 - 237010 * L0)
        - 11860 * L0 - 700.8 * L0**2 - 1440 * L0**3 + 4961 / 162 * L0**4 - 134 / 9 * L0**5
        - (6362.54 + 932.089 * L0) * OVER_X + 0.625 * DELTA
    ) + nf**2 * (
        131 / 81 * L1**4 - 14.72 * L1**3 + 3.607 * L1**2 - 226.1 * L1
        + 4.762 - 190.0 * X - 818.4 * X**2 - 4019 * X * L0**2 - L0 * L1 * (791.5 + 4646 * L0)
        + 739.0 * L0 + 418.0 * L0**2 + 104.3 * L0**3 + 809 / 81 * L0**4 + 4 / 3 * L0**5
        + 84.423 * OVER_X
    )
    return nonsinglet, pure_singlet, gluon


def _f2_fl11() -> tuple[Kernel, Kernel]:
    quark = X * (
        _Y * (126.42 - 50.29 * X - 50.15 * X**2) - 26.717 - 9.075 * X * _Y * L1
        - X * L0**2 * (101.8 + 34.79 * L0 + 3.070 * L0**2)
        + 59.59 * L0 - 320 / 81 * L0**2 * (5 + L0)
    ) - 11.888 * DELTA
    gluon = (
        3.211 * L1**2 + 19.04 * X * L1 + 0.623 * _Y * L1**3
        - 64.47 * X + 121.6 * X**2 - 45.82 * X**3 - X * L0 * L1 * (31.68 + 37.24 * L0)
        - X * L0 * (82.40 + 16.08 * L0) + X * L0**3 * (520 / 81 + 11.27 * X) + 20 / 27 * X * L0**4
    )
    return quark, gluon


def _fl(nf: int) -> tuple[Kernel, Kernel, Kernel]:
    nonsinglet = (
        512 / 27 * L1**4 - 177.40 * L1**3 + 650.6 * L1**2 - 2729 * L1
        - 2220.5 - 7884 * X + 4168 * X**2 - _Y * L1**3 * (125.3 - 195.6 * L1)
        - L0 * L1 * (844.7 * L0 + 517.3 * L1) + 208.3 * X * L0**3
        - 1355.7 * L0 - 7456 / 27 * L0**2 - 1280 / 81 * L0**3 + 0.113 * DELTA
    ) + nf * (
        1024 / 81 * L1**3 - 112.35 * L1**2 + 344.1 * L1
        + 408.4 - 9.345 * X - 919.3 * X**2 + _Y * L1**2 * (239.7 + 20.63 * L1)
        + L0 * L1 * (887.3 + 294.5 * L0 - 59.14 * L1) - 1792 / 81 * X * L0**3
        + 200.73 * L0 + 64 / 3 * L0**2 + 0.006 * DELTA
    ) + nf**2 * 64 / 81 * (
        3 * X * L1**2 + (6 - 25 * X) * L1 - 19 + (317 / 6 - 12 * ZETA2) * X
        - 6 * X * L0 * L1 + 6 * X * LI2 + 9 * X * L0**2 - (6 - 50 * X) * L0
    )
    pure_singlet = nf * (
        _Y**2 * (1568 / 27 * L1**3 - 3968 / 9 * L1**2 + 5124 * L1 - 795.6 - 1036 * X)
        + L0 * L1 * (2184 * L0 + 6059 * _Y) - 143.6 * _Y * L0 + 2848 / 9 * L0**2
        - 1600 / 27 * L0**3 - _Y * (885.53 * _Y + 182.00 * L0) * OVER_X
    ) + nf**2 * (
        _Y**2 * (-32 / 9 * L1**2 + 29.52 * L1 - 14.16 + 69.84 * X + 40.239 * OVER_X)
        + L0 * L1 * (35.18 * L0 + 73.06 * _Y) - 35.24 * X * L0**2 - 69.41 * _Y * L0
        - 128 / 9 * L0**2
    )
    gluon = nf * (
        _Y * (144 * L1**4 - 47024 / 27 * L1**3 + 6319 * L1**2 + 53160 * L1
              + 3709 - 33514 * X - 9533 * X**2)
        + L0 * L1 * (72549 + 88238 * L0) + 66773 * X * L0**2
        - 1117 * L0 + 45.37 * L0**2 - 5360 / 27 * L0**3 - (2044.70 * _Y + 409.506 * L0) * OVER_X
    ) + nf**2 * (
        _Y * (32 / 3 * L1**3 - 1216 / 9 * L1**2 - 592.3 * L1 + 1511 * X * L1 + 577.3 - 729.0 * X)
        + L0 * L1 * (311.3 + 14.24 * L0) + 30.78 * X * L0**3
        + 366.0 * L0 + 1000 / 9 * L0**2 + 160 / 9 * L0**3 + 88.5037 * _Y * OVER_X
    )
    return nonsinglet, pure_singlet, gluon


def _fl_fl11() -> tuple[Kernel, Kernel]:
    quark = X * (
        _Y * (107.0 + 321.05 * X - 54.62 * X**2) - 26.717 + X * L0 * (363.8 + 68.32 * L0)
        + 9.773 * L0 - 320 / 81 * L0**2 * (2 + L0)
    )
    gluon = (
        _Y * (-0.0105 * L1**3 + 1.550 * L1**2 + 19.72 * X * L1 - 66.745 * X + 0.615 * X**2)
        + 20 / 27 * X * L0**4 + (280 / 81 + 2.260 * X) * X * L0**3
        - (15.40 - 2.201 * X) * X * L0**2 - (71.66 - 0.121 * X) * X * L0
    )
    return quark, gluon


def f3(nf: int) -> KernelSet:
    nonsinglet = _soft(nf) + (
        -512 / 27 * L1**5 + 8896 / 27 * L1**4 - 1396 * L1**3 + 3990 * L1**2 + 14363 * L1
        - 1853 - 5709 * X + X * _Y * (5600 - 1432 * X) - L0 * L1 * (4007 + 1312 * L0)
        - 0.463 * X * L0**6 - 293.3 * L0 - 1488 * L0**2 - 496.95 * L0**3 - 4036 / 81 * L0**4
        - 536 / 405 * L0**5 + 22.80 * DELTA
    ) + nf * (
        -640 / 81 * L1**4 + 32576 / 243 * L1**3 - 660.7 * L1**2 + 959.1 * L1 + 31.95 * _Y * L1**4
        + 516.1 - 465.2 * X + X * _Y * (635.3 + 310.4 * X)
        + L0 * L1 * (1496 + 270.1 * L0 - 1191 * L1) - 1.200 * X * L0**4
        + 366.9 * L0 + 305.32 * L0**2 + 48512 / 729 * L0**3 + 304 / 81 * L0**4 + 0.386 * DELTA
    ) + nf**2 * (
        -64 / 81 * L1**3 + 992 / 81 * L1**2 - 49.65 * L1
        + 11.32 + 51.94 * X - X * _Y * (44.52 + 11.05 * X)
        - L0 * L1 * (39.99 + 5.103 * L0 - 16.30 * L1) + 0.0647 * X * L0**4
        - 16.00 * L0 - 2848 / 243 * L0**2 - 368 / 243 * L0**3 - 0.0081 * DELTA
    )
    return as_scheme_change(nonsinglet / 8, ZERO, ZERO)


def f3_fl02(nf: int) -> Kernel:
    """By how much the total valence's coefficient exceeds that of other q - qbar."""
    return nf / 8 * _Y * (
        2.147 * L1**2 - 24.57 * L1 + 48.79 - _Y * (242.4 - 150.7 * X)
        - L0 * L1 * (81.70 + 9.412 * L1) + X * L0 * (218.1 + 82.27 * L0**2)
        - 477.0 * L0 - 113.4 * L0**2 + 17.26 * L0**3 - 16 / 27 * L0**5
    )
# fmt: on


@cache
def fl11(function: str, nf: int) -> KernelSet:
    """The fl11 part of F2 or FL, with the photon's charge factors (hep-ph/0504242)."""
    quark, gluon = {"F2": _f2_fl11, "FL": _fl_fl11}[function]()
    mean_charge = sum(CHARGES[:nf]) / nf
    nonsinglet, singlet = 3 * mean_charge, mean_charge**2 / mean_charge_squared(nf)
    return as_scheme_change(
        nf * nonsinglet * quark / 8, nf * singlet * quark / 8, nf**2 * singlet * gluon / 8
    )


def _with_fl11(
    nonsinglet: Kernel, pure_singlet: Kernel, gluon: Kernel, extra: KernelSet
) -> KernelSet:
    return as_scheme_change(
        nonsinglet / 8 + extra.plus,
        (nonsinglet + pure_singlet) / 8 + extra.qq,
        gluon / 8 + extra.qg,
    )


def f2(nf: int) -> KernelSet:
    return _with_fl11(*_f2(nf), fl11("F2", nf))


def fl(nf: int) -> KernelSet:
    return _with_fl11(*_fl(nf), fl11("FL", nf))
