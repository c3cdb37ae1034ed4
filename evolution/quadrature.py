"""Integration rules."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, roots_legendre

Array = NDArray[np.float64]


class Rule(NamedTuple):
    """Nodes `z` and weights, with 1 - z carried separately to keep its digits near z = 1."""

    z: Array
    one_minus_z: Array
    weights: Array


@cache
def _legendre_roots(count: int) -> tuple[Array, Array]:
    return roots_legendre(count)


def gauss_legendre(low: float, high: float, count: int) -> tuple[Array, Array]:
    """Nodes and weights on [low, high]."""
    nodes, weights = _legendre_roots(count)
    half = (high - low) / 2
    return low + half * (nodes + 1), half * weights


def chebyshev_points(low: float, high: float, count: int) -> Array:
    """The extrema of a Chebyshev polynomial on [low, high], in rising order."""
    return low + (high - low) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def chebyshev_interpolation(nodes: Array, points: Array) -> Array:
    """The rows that take values at these `chebyshev_points` to values at `points`.

    The barycentric formula: Berrut and Trefethen, SIAM Review 46 (2004) 501.
    """
    signs = (-1.0) ** np.arange(len(nodes))
    signs[[0, -1]] /= 2
    distances = points[:, None] - nodes
    distances[distances == 0] = 1e-100  # on a node, that node takes all the weight
    rows = signs / distances
    return rows / rows.sum(1, keepdims=True)


def tanh_sinh(low: float, count: int) -> Rule:
    """A rule on [low, 1] in ln z that tolerates logarithms at both ends.

    Takahasi and Mori, Publ. RIMS 9 (1974) 721. The last node has 1 - z of about 1e-20.
    """
    t, step = np.linspace(-3.4, 3.4, count, retstep=True)
    argument = np.pi * np.sinh(t)
    log_z = np.log(low) * expit(-argument)
    z = np.exp(log_z)
    weights = -step * np.pi * np.cosh(t) * expit(argument) * log_z * z
    return Rule(z, -np.expm1(log_z), weights)
