"""Coefficient functions with a massive quark, at mu_R = mu_F = its pole mass m.

They depend on z and xi = Q2 / m^2, and vanish above z = xi / (xi + 4), where a pair cannot be
made. Their argument here is eta = s / 4 m^2 - 1 = xi (1 - z) / 4z - 1, which keeps its digits at
that threshold. Each is the coefficient of a power of a = alpha_s / 2 pi, for a unit charge.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import spence

from evolution.constants import TR
from evolution.quadrature import Array, tanh_sinh

XI_RANGE = (1e-3, 1e5)  # of the tables


def pair_rule(xi: float, z_min: float, count: int) -> tuple[Array, Array, Array]:
    """z, eta and the weights of a rule from `z_min` up to the threshold."""
    z_max = xi / (xi + 4)
    fraction, below_threshold, weights = tanh_sinh(z_min / z_max, count)
    return z_max * fraction, (1 + xi / 4) * below_threshold / fraction, z_max * weights


def _z(xi: float, eta: Array) -> Array:
    return xi / (xi + 4 * (1 + eta))


def gluon_one_loop(xi: float, eta: Array) -> tuple[Array, Array]:
    """Photon-gluon fusion in F2 and FL: Witten, Nucl. Phys. B104 (1976) 445."""
    z, velocity = _z(xi, eta), np.sqrt(eta / (1 + eta))
    log = 2 * np.arcsinh(np.sqrt(eta))  # ln((1 + velocity) / (1 - velocity))
    with_log = z**2 + (1 - z) ** 2 + 4 * z * (1 - 3 * z) / xi - 8 * (z / xi) ** 2
    with_velocity = (8 - 4 / xi) * z * (1 - z) - 1
    f2 = 2 * TR * (with_log * log + with_velocity * velocity)
    fl = 8 * TR * (z * (1 - z) * velocity - 2 * z**2 / xi * log)
    return f2, fl


def pair_two_loop(function: str, parton: str, xi: float, eta: Array) -> Array:
    """The boson strikes a heavy quark made from a "gluon" or a light "quark".

    Laenen, Riemersma, Smith and van Neerven, Nucl. Phys. B392 (1993) 162, and hep-ph/9411431,
    from the table that `experiments/tables/massive_table.py` makes with adani.
    """
    # Beyond its ends in eta the spline is constant, as z C is.
    return _tabulated("massive_two_loop.npz", f"{function}_{parton}", xi, eta)


def pair_three_loop(function: str, parton: str, light: int, xi: float, eta: Array) -> Array:
    """The same at three loops, with `light` lighter flavours and without the fl11 graphs.

    It is not known exactly. This is adani's interpolation between the limits at threshold, at high
    energy and at large Q2, which follows Kawamura, Lo Presti, Moch and Vogt, arXiv:1205.5727.
    """
    return _tabulated("massive_three_loop.npz", f"{function}_{parton}_{light}", xi, eta)


def _tabulated(file_name: str, column: str, xi: float, eta: Array) -> Array:
    return _splines(file_name)[column](np.log(xi), np.log(eta), grid=False) / _z(xi, eta)


@cache
def _splines(file_name: str) -> dict[str, RectBivariateSpline]:
    with files(__package__).joinpath(file_name).open("rb") as file:
        table = dict(np.load(file, allow_pickle=False))
    axes = np.log(table.pop("xi")), np.log(table.pop("eta"))
    return {name: RectBivariateSpline(*axes, values) for name, values in table.items()}


def light_line_two_loop(xi: float, eta: Array) -> tuple[Array, Array, Array]:
    """F2, FL and xF3 where the boson strikes a light quark, which radiates a heavy pair.

    Buza, Matiounine, Smith, Migneron and van Neerven, hep-ph/9601302, in the variables of
    Hekhorn, arXiv:1910.01536, and of his LeProHQ: r = 4 m^2 / s and p = 4 m^2 / (s + Q2).
    """
    z, r = _z(xi, eta), 1 / (1 + eta)
    p = 4 * z / xi
    beta, beta_p = np.sqrt(eta * r), np.sqrt((eta + xi / 4) * p)
    chi, chi_p = r / (1 + beta) ** 2, p / (1 + beta_p) ** 2
    log = np.log(chi)
    log_p = np.log((chi - chi_p) / (1 - chi * chi_p))
    ratio = (1 + chi_p) / (1 + chi)
    dilogs = (
        _li2(chi_p / (chi * ratio)) - _li2(chi_p / ratio) + _li2(ratio) - _li2(chi * ratio)
        + log**2 / 2
        + log * np.log((1 + chi) * (1 + chi_p) / ((chi - chi_p) * (1 - chi * chi_p)))
    )  # fmt: skip

    # fmt: off
    f2 = (
        beta * (2 * r**2 * (718 + 5 * r) - 4 * r * (758 + 91 * r) * p
                + (2488 + 5108 * r) * p**2 - 6456 * p**3)
        + dilogs * (288 * r * (p - r) + 36 * (3 * r**2 - 4) * p**2 + 972 * (p - r) * p**3)
        + log * (27 * r**2 * (r**2 - 8) + 18 * r * (8 + 3 * r**2) * p
                 + 486 * r**2 * p**2 - 972 * r * p**3)
        + beta_p * log_p * (912 * r**2 - 24 * r * (56 + 23 * r) * p
                            + 48 * (17 + 52 * r) * p**2 - 2256 * p**3)
    )
    fl = 6 * p * (
        beta * (4 * r * (23 * r - 38) + (200 + 532 * r) * p - 744 * p**2)
        + dilogs * 108 * (p - r) * p**2
        + log * (18 * r**3 + 54 * r**2 * p - 108 * r * p**2)
        + beta_p * log_p * (p - r) * (48 - 264 * p)
    )
    f3 = (
        beta * (2 * r**2 * (718 + 5 * r) - 4 * r * (530 + 229 * r) * p
                + 8 * (218 + 205 * r) * p**2 - 1200 * p**3)
        + dilogs * (288 * r * (p - r) + 36 * (3 * r**2 - 4) * p**2 - 108 * r * p**3)
        + log * (27 * r**2 * (r**2 - 8) + 9 * r * (16 - 6 * r**2) * p + 108 * r**2 * p**2)
        + beta_p * log_p * (912 * r**2 - 24 * r * (44 + 23 * r) * p
                            + (672 + 912 * r) * p**2 - 600 * p**3)
    )
    # fmt: on
    norm = xi / (1296 * z * r)
    return norm * f2, norm * fl, norm * f3


def light_line_virtual(xi: float) -> float:
    """The heavy loop's coefficient of delta(1-z) in F2 and xF3; FL has none.

    By the Adler sum rule it cancels the integral of the real pair's term in F2.
    """
    _, eta, weights = pair_rule(xi, 1e-10 * xi / (xi + 4), 161)
    f2, _, _ = light_line_two_loop(xi, eta)
    return -float(weights @ f2)


def _li2(x: Array) -> Array:
    return spence(np.maximum(1 - x, 0))
