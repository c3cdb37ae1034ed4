"""F2 as the world's data have it, to about 10%: a yardstick for slips, never used in a fit."""

import numpy as np

from fitter.datasets.channels import nucleon_content
from fitter.datasets.dataset import PROTON_MASS, Dataset
from fitter.datasets.longitudinal import cross_section_over_f2, r1998
from fitter.datasets.observables import points_where


def proton_f2(x: np.ndarray, q2: np.ndarray) -> np.ndarray:
    """ALLM97 (Abramowicz and Levy): a pomeron and a reggeon, each c x^a (1-x)^b."""
    t = np.log(np.log((q2 + 0.52544) / 0.06527) / np.log(0.52544 / 0.06527))

    def rising(first: float, second: float, power: float) -> np.ndarray:
        return first + second * t**power

    def falling(first: float, second: float, power: float) -> np.ndarray:
        return first + (first - second) * (1 / (1 + t**power) - 1)

    def term(mass2: float, c: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        shifted_x = 1 / (1 + q2 * (1 - x) / x / (q2 + mass2))
        return c * shifted_x**a * (1 - x) ** b

    pomeron = term(
        49.457,
        falling(0.28067, 0.22291, 2.1979),
        falling(-0.0808, -0.44812, 1.1709),
        rising(0.36292, 1.8917, 1.8439),
    )
    reggeon = term(
        0.15052,
        rising(0.80107, 0.97307, 3.4942),
        rising(0.58400, 0.37888, 2.6063),
        rising(0.01147, 3.7582, 0.49338),
    )
    return q2 / (q2 + 0.31985) * (pomeron + reggeon)


def is_known(dataset: Dataset) -> np.ndarray:
    """Where the yardstick holds: away from resonances, Fermi motion, large FL and Z exchange."""
    x, q2 = dataset.x, dataset.q2
    has_large_fl = (dataset.observable == "sigma_red") & (dataset.y > 0.7)
    above_resonances = dataset.w2 > (2 * PROTON_MASS) ** 2
    in_range = above_resonances & (x <= 0.7) & (q2 >= 1) & (q2 <= 2000) & ~has_large_fl
    return in_range & points_where(dataset, "has_yardstick")


def expected_values(dataset: Dataset) -> np.ndarray:
    """What each point should roughly be. For g1 it is F1, the bound on its size."""
    if not len(dataset):
        return np.empty(0)
    x, q2 = dataset.x, dataset.q2
    neutron_over_proton = 1 - 1.35 * x + 0.75 * x**2  # follows NMC's d/p
    nucleons = proton_f2(x, q2) * np.array([x**0, neutron_over_proton])
    numerator, denominator = ((part * nucleons).sum(0) for part in nucleon_content(dataset.target))
    f2 = numerator / np.where(dataset.target == "d/p", denominator, 1)
    is_cross_section = (dataset.observable == "sigma_red") & (dataset.y > 0) & (dataset.y <= 1)
    factor = np.where(is_cross_section, cross_section_over_f2(x, q2, dataset.y, r1998(x, q2)), 1)
    return f2 * np.where(dataset.observable == "g1", 1 / (2 * x), factor)
