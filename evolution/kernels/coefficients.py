"""MSbar coefficient functions of F2, FL, xF3 and g1.

Each order is laid out as the matrix E of hep-ph/0006273, appendix C: its first row gives the
structure function, and the second, its negative, completes the change to the DIS scheme.
The nonsinglets are those of the neutral current: q + qbar in F2 and FL, and q - qbar in xF3.
"""

from evolution.constants import CF, TR, ZETA2
from evolution.kernels.algebra import DELTA, L0, L1, OVER_1MX, OVER_X, ZERO, Kernel, KernelSet, X

_F2_QUARK = CF * (
    (2 * L1 - 1.5 - (1 + X**2) * L0) * OVER_1MX
    - (1 + X) * L1
    + (3 + 2 * X)
    - (2 * ZETA2 + 4.5) * DELTA
)


def as_scheme_change(nonsinglet: Kernel, singlet: Kernel, gluon: Kernel) -> KernelSet:
    return KernelSet(nonsinglet, nonsinglet, singlet, gluon, -singlet, -gluon)


def f2_one_loop(nf: int) -> KernelSet:
    """C^q and 2 nf C^g of appendix C, whose (1-x^2) in C^g is a misprint for (1-x)^2."""
    gluon = TR * (((1 - X) ** 2 + X**2) * (L1 - L0) - 8 * X**2 + 8 * X - 1)
    return as_scheme_change(_F2_QUARK, _F2_QUARK, 2 * nf * gluon)


def g1_one_loop(nf: int) -> KernelSet:
    """Vogelsang, hep-ph/9603366."""
    quark = _F2_QUARK - CF * (1 + X)
    gluon = TR * ((2 * X - 1) * (L1 - L0 - 1) + 2 * (1 - X))
    return as_scheme_change(quark, quark, 2 * nf * gluon)


def f2_two_loop(nf: int) -> KernelSet:
    """Zijlstra and van Neerven, Nucl. Phys. B383 (1992) 525, for photon exchange.

    As parametrised by van Neerven and Vogt in hep-ph/9907472 and hep-ph/0006154, in powers of
    alpha_s / 4 pi.
    """
    # fmt: off
    nonsinglet = (
        (14.2222 * L1**3 - 61.3333 * L1**2 - 31.105 * L1 + 188.64) * OVER_1MX - 338.046 * DELTA
        - 17.19 * L1**3 + 71.08 * L1**2 - 660.7 * L1 - 174.8 * L0 * L1**2 + 95.09 * L0**2 * L1
        - 2.835 * L0**3 - 17.08 * L0**2 + 5.986 * L0 - 1008 * X - 69.59
    ) + nf * (
        (1.77778 * L1**2 - 8.5926 * L1 + 6.3489) * OVER_1MX + 46.8405 * DELTA
        - 1.707 * L1**2 + 22.95 * L1 + 3.036 * L0**2 * L1 + 17.97 * L0 * L1
        + 2.244 * L0**2 + 5.770 * L0 - 37.91 * X - 5.691
    )
    pure_singlet = nf * (
        -0.101 * (1 - X) * L1**3 - (24.75 - 13.80 * X) * L0**2 * L1 + 30.23 * L0 * L1
        + 4.310 * L0**3 - 2.086 * L0**2 + 39.78 * L0 + 5.290 * (OVER_X - 1)
    )
    gluon = nf * (
        (6.445 + 209.4 * (1 - X)) * L1**3 - 24.00 * L1**2 + (1494 * OVER_X - 1483) * L1
        - 871.8 * L0 * L1**2 - 724.1 * L0**2 * L1
        + 5.319 * L0**3 - 59.48 * L0**2 - 284.8 * L0 + 11.90 * OVER_X + 392.4 - 0.28 * DELTA
    )
    # fmt: on
    return as_scheme_change(nonsinglet / 4, (nonsinglet + pure_singlet) / 4, gluon / 4)


def fl_one_loop(nf: int) -> KernelSet:
    """Altarelli and Martinelli, Phys. Lett. B76 (1978) 89."""
    quark = 2 * CF * X
    return as_scheme_change(quark, quark, 2 * nf * 4 * TR * X * (1 - X))


def fl_two_loop(nf: int) -> KernelSet:
    """As parametrised in hep-ph/9907472 and hep-ph/0006154, in powers of alpha_s / 4 pi."""
    # fmt: off
    nonsinglet = (
        13.62 * L1**2 - 55.79 * L1 - 150.5 * L0 * L1 + (26.56 * X - 0.031) * L0**2 - 14.85 * L0
        + 97.48 * X - 40.41 - 0.164 * DELTA
    ) + nf * 16 / 27 * (6 * X * L1 - 12 * X * L0 - 25 * X + 6)
    pure_singlet = nf * (
        (15.94 - 5.212 * X) * (1 - X) ** 2 * L1 + (0.421 + 1.520 * X) * L0**2
        + 28.09 * (1 - X) * L0 - (2.370 * OVER_X - 19.27) * (1 - X) ** 3
    )
    gluon = nf * (
        (1 - X) * ((94.74 - 49.20 * X) * L1**2 + 864.8 * L1 + 39.66 * L0)
        + 1161 * X * L0 * L1 + 60.06 * X * L0**2 - 5.333 * (OVER_X - 1)
    )
    # fmt: on
    return as_scheme_change(nonsinglet / 4, (nonsinglet + pure_singlet) / 4, gluon / 4)


def f3_one_loop(nf: int) -> KernelSet:
    """Bardeen, Buras, Duke and Muta, Phys. Rev. D18 (1978) 3998."""
    return as_scheme_change(_F2_QUARK - CF * (1 + X), ZERO, ZERO)


def f3_two_loop(nf: int) -> KernelSet:
    """As parametrised in hep-ph/9907472, in powers of alpha_s / 4 pi."""
    # fmt: off
    nonsinglet = (
        (14.2222 * L1**3 - 61.3333 * L1**2 - 31.105 * L1 + 188.64) * OVER_1MX - 338.635 * DELTA
        - 15.20 * L1**3 + 94.61 * L1**2 - 409.6 * L1 - 147.9 * L0 * L1**2
        - 3.922 * L0**3 - 33.31 * L0**2 - 67.60 * L0 - 576.8 * X - 206.1
    ) + nf * (
        (1.77778 * L1**2 - 8.5926 * L1 + 6.3489) * OVER_1MX + 46.857 * DELTA
        + 0.042 * L1**3 - 0.808 * L1**2 + 25.00 * L1 + 9.684 * L0 * L1
        + 2.207 * L0**2 + 8.683 * L0 - 14.97 * X - 6.337
    )
    # fmt: on
    return as_scheme_change(nonsinglet / 4, ZERO, ZERO)
