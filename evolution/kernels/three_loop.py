"""Unpolarised three-loop splitting functions, in the published parametrisations.

Moch, Vermaseren and Vogt, hep-ph/0403192 (nonsinglet) and hep-ph/0404111 (singlet), good to
one part in a thousand. The coefficients are those of (alpha_s / 4 pi)^3; each tuple holds the
powers of nf.
"""

from evolution.kernels.algebra import DELTA, L0, L1, OVER_1MX, OVER_X, ZERO, Kernel, KernelSet, X

# fmt: off
_NONSINGLET_NF2 = (
    32 * X * L0 * OVER_1MX * (3 * L0 + 10) + 64 + (48 * L0**2 + 352 * L0 + 384) * (1 - X)
    - 64 * OVER_1MX
) / 81 + 1.13067 * DELTA

_PLUS = (
    1174.898 * OVER_1MX + 1295.384 * DELTA + 714.1 * L1
    + 1641.1 - 3135 * X + 243.6 * X**2 - 522.1 * X**3 + L0 * L1 * (563.9 + 256.8 * L0)
    + 1258 * L0 + 294.9 * L0**2 + 800 / 27 * L0**3 + 128 / 81 * L0**4,
    -183.187 * OVER_1MX - 173.927 * DELTA - 5120 / 81 * L1
    - 197.0 + 381.1 * X + 72.94 * X**2 + 44.79 * X**3 - 1.497 * X * L0**3 - 56.66 * L0 * L1
    - 152.6 * L0 - 2608 / 81 * L0**2 - 64 / 27 * L0**3,
    _NONSINGLET_NF2,
)
_MINUS = (
    1174.898 * OVER_1MX + 1295.470 * DELTA + 714.1 * L1
    + 1860.2 - 3505 * X + 297.0 * X**2 - 433.2 * X**3 + L0 * L1 * (684.0 + 251.2 * L0)
    + 1465.2 * L0 + 399.2 * L0**2 + 320 / 9 * L0**3 + 116 / 81 * L0**4,
    -183.187 * OVER_1MX - 173.933 * DELTA - 5120 / 81 * L1
    - 216.62 + 406.5 * X + 77.89 * X**2 + 34.76 * X**3 - 1.136 * X * L0**3 - 65.43 * L0 * L1
    - 172.69 * L0 - 3216 / 81 * L0**2 - 256 / 81 * L0**3,
    _NONSINGLET_NF2,
)
_SEA_VALENCE = (
    (1 - X) * (151.49 + 44.51 * X - 43.12 * X**2 + 4.820 * X**3 - (163.9 * OVER_X + 7.208 * X) * L1)
    + L0 * L1 * (46.18 * L0 - 173.1) + 178.04 * L0 + 6.892 * L0**2 - 80 / 27 * L0**3
    + 40 / 27 * L0**4
)
_PURE_SINGLET = (
    ZERO,
    (1 - X) * (
        -5.926 * L1**3 - 9.751 * L1**2 - 72.11 * L1 + 177.4 + 392.9 * X - 101.4 * X**2
        - 57.04 * L0 * L1 - 661.6 * L0 + 131.4 * L0**2 - 400 / 9 * L0**3 + 160 / 27 * L0**4
        - (506.0 + 3584 / 27 * L0) * OVER_X
    ),
    (1 - X) * (
        1.778 * L1**2 + 5.944 * L1 + 100.1 - 125.2 * X + 49.26 * X**2 - 12.59 * X**3
        - 1.889 * L0 * L1 + 61.75 * L0 + 17.89 * L0**2 + 32 / 27 * L0**3 + 256 / 81 * OVER_X
    ),
)
_QG = (
    ZERO,
    100 / 27 * L1**4 - 70 / 9 * L1**3 - 120.5 * L1**2 + 104.42 * L1
    + 2522 - 3316 * X + 2126 * X**2 + L0 * L1 * (1823 - 25.22 * L0) - 252.5 * X * L0**3
    + 424.9 * L0 + 881.5 * L0**2 - 44 / 3 * L0**3 + 536 / 27 * L0**4
    - (1268.3 + 896 / 3 * L0) * OVER_X,
    20 / 27 * L1**3 + 200 / 27 * L1**2 - 5.496 * L1
    - 252.0 + 158.0 * X + 145.4 * X**2 - 139.28 * X**3 - L0 * L1 * (53.09 + 80.616 * L0)
    - 98.07 * X * L0**2 + 11.70 * X * L0**3
    - 254.0 * L0 - 90.8 * L0**2 - 376 / 27 * L0**3 - 16 / 9 * L0**4 + 1112 / 243 * OVER_X,
)
_GQ = (
    400 / 81 * L1**4 + 2200 / 27 * L1**3 + 606.3 * L1**2 + 2193 * L1
    - 4307 + 489.3 * X + 1452 * X**2 + 146.0 * X**3 - 447.3 * L0**2 * L1 - 972.9 * X * L0**2
    + 4033 * L0 - 1794 * L0**2 + 1568 / 9 * L0**3 - 4288 / 81 * L0**4
    + (6163.1 + 1189.3 * L0) * OVER_X,
    -400 / 81 * L1**3 - 68.069 * L1**2 - 296.7 * L1
    - 183.8 + 33.35 * X - 277.9 * X**2 + 108.6 * X * L0**2 - 49.68 * L0 * L1
    + 174.8 * L0 + 20.39 * L0**2 + 704 / 81 * L0**3 + 128 / 27 * L0**4
    + (71.082 * L0 - 46.41) * OVER_X,
    (
        64 * (1 + 2 * X - OVER_X) + 320 * L1 * (OVER_X - 1 + 0.8 * X)
        + 96 * L1**2 * (OVER_X - 1 + 0.5 * X)
    ) / 27,
)
_GG = (
    2643.521 * OVER_1MX + 4425.894 * DELTA + 3589 * L1
    - 20852 + 3968 * X - 3363 * X**2 + 4848 * X**3 + L0 * L1 * (7305 + 8757 * L0)
    + 274.4 * L0 - 7471 * L0**2 + 72 * L0**3 - 144 * L0**4 + (14214 + 2675.8 * L0) * OVER_X,
    -412.172 * OVER_1MX - 528.723 * DELTA - 320.0 * L1
    - 350.2 + 755.7 * X - 713.8 * X**2 + 559.3 * X**3 + L0 * L1 * (26.15 - 808.7 * L0)
    + 1541 * L0 + 491.3 * L0**2 + 832 / 9 * L0**3 + 512 / 27 * L0**4
    + (182.96 + 157.27 * L0) * OVER_X,
    -16 / 9 * OVER_1MX + 6.4630 * DELTA
    - 13.878 + 153.4 * X - 187.7 * X**2 + 52.75 * X**3 - L0 * L1 * (115.6 - 85.25 * X + 63.23 * L0)
    - 3.422 * L0 + 9.680 * L0**2 - 32 / 27 * L0**3 - 680 / 243 * OVER_X,
)
# fmt: on


def three_loop(nf: int) -> KernelSet:
    def total(parts: tuple[Kernel, ...]) -> Kernel:
        return sum((part * nf**k for k, part in enumerate(parts)), ZERO) / 8

    plus = total(_PLUS)
    qq = plus + total(_PURE_SINGLET)
    return KernelSet(plus, total(_MINUS), qq, total(_QG), total(_GQ), total(_GG))


def sea_valence(nf: int) -> Kernel:
    """P_ns^s of hep-ph/0403192, by which the total valence evolves unlike other q - qbar."""
    return nf * _SEA_VALENCE / 8
