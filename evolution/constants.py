"""Colour factors, the beta function and quark charges. Everywhere a = alpha_s / (2 pi)."""

import math

from evolution.orders import at_loop

CA = 3.0
CF = 4.0 / 3.0
TR = 0.5
ZETA2 = math.pi**2 / 6
ZETA3 = 1.2020569031595942

# Charges in the order in which flavours become active: u, d, s, c, b.
CHARGES = (2 / 3, -1 / 3, -1 / 3, 2 / 3, -1 / 3)
CHARGES_SQUARED = (4 / 9, 1 / 9, 1 / 9, 4 / 9, 1 / 9)


def beta_coefficients(nf: int, loops: int) -> tuple[float, ...]:
    """The beta_k of da/dlnQ2 = -sum_k beta_k a^(k+2), in MSbar.

    The paper's b0 is beta_0 and its b1 is beta_1 / beta_0 (hep-ph/0006273, appendix A).
    Three loops: Tarasov, Vladimirov and Zharkov, Phys. Lett. B93 (1980) 429.
    Four loops: as in Chetyrkin, Kuehn and Steinhauser, hep-ph/0004189.
    """
    betas = (
        (33 - 2 * nf) / 6,
        (153 - 19 * nf) / 6,
        (2857 / 2 - 5033 * nf / 18 + 325 * nf**2 / 54) / 8,
        (
            (149753 / 6 + 3564 * ZETA3)
            - (1078361 / 162 + 6508 / 27 * ZETA3) * nf
            + (50065 / 162 + 6472 / 81 * ZETA3) * nf**2
            + 1093 / 729 * nf**3
        )
        / 16,
    )
    return tuple(at_loop(betas, loop, "beta function") for loop in range(1, loops + 1))


def mean_charge_squared(nf: int) -> float:
    """The average squared charge of the `nf` lightest quarks."""
    return sum(CHARGES_SQUARED[:nf]) / nf
