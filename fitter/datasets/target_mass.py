"""Target-mass corrections as a two-point rule on the massless structure function.

Georgi and Politzer, Phys. Rev. D14 (1976) 1829, in the form of Schienbein et al.,
arXiv:0709.1775: with m = M^2 / Q2, r^2 = 1 + 4 m x^2 and xi = 2 x / (1 + r),

    F2(x) = x^2 F(xi) / (xi^2 r^3) + integral from xi to 1 of du F(u) / u^2 times
            (6 m x^3 / r^4 + 12 m^2 x^4 (u - xi) / r^5).
"""

import numpy as np

from fitter.datasets.dataset import PROTON_MASS

_END_POINT_POWER = 3  # of 1 - u, with which F falls


def two_point_rule(x: np.ndarray, q2: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes u and weights w, each (2, points), with F2(x) = sum of w F(u).

    The integral is small and F / (1-u)^3 is smooth, so a Gauss-Radau rule in ln u with one node
    at xi is enough. It is exact for quadratics, and costs one more network call per point.
    """
    m = PROTON_MASS**2 / q2
    r = np.sqrt(1 + 4 * m * x**2)
    xi = 2 * x / (1 + r)
    nodes, weights = np.polynomial.legendre.leggauss(24)
    t = -np.log(xi) * (nodes[:, None] + 1) / 2  # ln(u / xi)
    u = xi * np.exp(t)
    kernel = (6 * m * x**3 / r**4 + 12 * m**2 * x**4 * (u - xi) / r**5) / u
    measure = -np.log(xi) / 2 * weights[:, None] * kernel * (1 - u) ** _END_POINT_POWER
    total, first, second = ((measure * t**k).sum(0) for k in range(3))
    at = np.stack([xi, xi * np.exp(second / first)])
    free = first**2 / second
    rule = np.stack([total - free, free]) / (1 - at) ** _END_POINT_POWER
    rule[0] += x**2 / (xi**2 * r**3)
    return at, rule
