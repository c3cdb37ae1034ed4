"""Colour factors, the beta function and quark charges. Everywhere a = alpha_s / (2 pi)."""

import math

from evolution.orders import at_loop

CA = 3.0
CF = 4.0 / 3.0
TR = 0.5
ZETA2 = math.pi**2 / 6
ZETA3 = 1.2020569031595942

# Squared charges in the order in which flavours become active: u, d, s, c, b.
CHARGES_SQUARED = (4 / 9, 1 / 9, 1 / 9, 4 / 9, 1 / 9)


def beta_coefficients(nf: int, loops: int) -> tuple[float, ...]:
    """The beta_k of da/dlnQ2 = -sum_k beta_k a^(k+2), in MSbar.

    The paper's b0 is beta_0 and its b1 is beta_1 / beta_0 (hep-ph/0006273, appendix A).
    Three loops: Tarasov, Vladimirov and Zharkov, Phys. Lett. B93 (1980) 429.
    """
    betas = (
        (33 - 2 * nf) / 6,
        (153 - 19 * nf) / 6,
        (2857 / 2 - 5033 * nf / 18 + 325 * nf**2 / 54) / 8,
    )
    return tuple(at_loop(betas, loop, "beta function") for loop in range(1, loops + 1))


def mean_charge_squared(nf: int) -> float:
    """The average squared charge of the `nf` lightest quarks."""
    return sum(CHARGES_SQUARED[:nf]) / nf
