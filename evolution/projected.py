"""The `projected` closure: truncated moments and F(x0), closed by projection.

The state of F = xq has N parts: N-1 Legendre combinations of its truncated moments, and F(x0).
Exactly one function (1-x) * polynomial has that state. The state of its convolution with a
kernel is linear in the old state, so the kernel becomes an N x N matrix.

Below x0 = 0.02 a polynomial in x cannot follow the partons, so the variable is u = x^(1/m) with
a whole m. The state then also holds the moments of fractional order k/m.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.polynomial.legendre import legvander

from evolution.kernels.algebra import Kernel
from evolution.quadrature import Array, gauss_legendre, tanh_sinh

_SMALLEST_U0 = 0.02


def root_for(x0: float) -> int:
    """The m of u = x^(1/m)."""
    return math.ceil(math.log(x0) / math.log(_SMALLEST_U0))


class Projection:
    """The closure at one x0. `sampling` takes F at the nodes `x` to its state."""

    def __init__(self, x0: float, size: int | None, highest_order: int) -> None:
        self.x0 = x0
        self._root = root_for(x0)
        self._u0 = x0 ** (1 / self._root)
        self.size = size or self._default_size(highest_order)

        u, weights = gauss_legendre(self._u0, 1.0, 2 * self.size + 32)
        self.x = np.append(u**self._root, x0)
        self.sampling = np.zeros((self.size, len(self.x)))
        self.sampling[:-1, :-1] = (self._tests(u) * weights[:, None]).T
        self.sampling[-1, -1] = 1.0
        shapes = self._shapes(np.append(u, self._u0))
        self._shape_from_state = np.linalg.inv(self.sampling @ shapes)
        self._values_from_state = shapes @ self._shape_from_state
        self._dx = np.append(weights * self._root * u ** (self._root - 1), 0.0)

        self._rule = tanh_sinh(x0, 10 * self.size + 81)
        self._dilated = self._states_of_dilated_shapes(np.append(self._rule.z, 1.0))
        self._matrices: dict[Kernel, Array] = {}

    def _default_size(self, highest_order: int) -> int:
        """Enough for 1e-6; high moments sit near x = 1, where they need finer detail."""
        size = 8 * self._root + (16 if self.x0 > 0.08 else 24)
        return min(size + self._root * max(highest_order - 8, 0), 128)

    def _legendre(self, u: Array, count: int) -> Array:
        return legvander((2 * u - 1 - self._u0) / (1 - self._u0), count - 1)

    def _tests(self, u: Array) -> Array:
        return self._legendre(u, self.size - 1) * np.sqrt(2 * np.arange(self.size - 1) + 1)

    def _shapes(self, u: Array) -> Array:
        return (1 - u)[..., None] * self._legendre(u, self.size)

    def _states_of_dilated_shapes(self, z: Array) -> Array:
        """The state of F(x/z) for each z and shape F: a polynomial integral, so exact."""
        top = z[:, None] ** (1 / self._root)
        nodes, weights = gauss_legendre(0.0, 1.0, self.size + 1)
        u = self._u0 + (top - self._u0) * nodes
        tests = self._tests(u) * ((top - self._u0) * weights)[..., None]
        moments = tests.transpose(0, 2, 1) @ self._shapes(u / top)
        return np.concatenate([moments, self._shapes(self._u0 / top)], axis=1)

    def matrix(self, kernel: Kernel) -> Array:
        """The convolution x (P * q)(x) = integral of P(z) F(x/z) dz, acting on states."""
        if kernel not in self._matrices:
            weights = np.append(*kernel.weights(self._rule, self.x0))
            self._matrices[kernel] = (
                np.tensordot(weights, self._dilated, 1) @ self._shape_from_state
            )
        return self._matrices[kernel]

    def product(self, factor: Array) -> Array:
        """The product of F with a smooth `factor`, given at the nodes `x`, acting on states."""
        return (self.sampling * factor) @ self._values_from_state

    def interpolation(self, x: Array) -> Array:
        """The rows that take a state to F at these x, none of them below x0."""
        return self._shapes(x ** (1 / self._root)) @ self._shape_from_state

    def summed_interpolation(self, x: Array, weights: Array) -> Array:
        """The rows that take a state to the sum of `weights` * F(x) over their first axis."""
        u = x ** (1 / self._root)
        t = (2 * u - 1 - self._u0) / (1 - self._u0)
        # Bonnet's recursion, so that no array holds every degree at every node.
        lower, shape = np.zeros_like(u), weights * (1 - u)
        sums = []
        for n in range(self.size):
            sums.append(shape.sum(0))
            lower, shape = shape, (2 * n + 1) / (n + 1) * t * shape - n / (n + 1) * lower
        return np.stack(sums, -1) @ self._shape_from_state

    def dilations(self, z: Array) -> Array:
        """For each z from x0 to 1, the matrix that takes the state of F(x) to that of F(x/z)."""
        return self._states_of_dilated_shapes(z) @ self._shape_from_state

    def readout(self, orders: Sequence[float]) -> Array:
        """The rows that take a state to the truncated moments of these orders."""
        powers = self.x ** (np.asarray(orders, dtype=float)[:, None] - 2)
        return (powers * self._dx) @ self._values_from_state


@lru_cache(maxsize=24)
def projection(x0: float, size: int | None, highest_order: int) -> Projection:
    """The closure for these arguments, built once."""
    return Projection(x0, size, highest_order)
