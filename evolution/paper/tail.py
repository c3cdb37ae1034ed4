"""The `tail` closure of section 4: n0 hatted moments and q at x0.

Eq. (4.4) gives one right-hand side, for n = 1. Its rule, applied to every unknown, closes the
system: write q as its Taylor polynomial at x0 plus a rest, convolve the polynomial exactly, and
let only the first n0 Taylor terms of the kernel about y = 1 act on the rest.

For a lowest order n above 1, q stands for x^(n-1) times the parton, which evolves with the kernel
z^(n-1) P(z). Holding the gluon itself constant would make the system blow up at small x0.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import flint
import numpy as np

from evolution.kernels.algebra import Kernel
from evolution.paper.expansion import Expansion, coefficients
from evolution.paper.precision import to_float, working_precision
from evolution.quadrature import Array, gauss_legendre, tanh_sinh

DEFAULT_N0 = 10
_STENCIL = 7


class TailSystem:
    """The state is q^_n^p of eq. (4.2) for p < `n0`, then x0^(d+1) q^(d)(x0).

    d runs from 0 to `derivatives`. The powers of x0 keep the matrices balanced at small x0.
    """

    def __init__(self, x0: float, lowest: int, n0: int, derivatives: int) -> None:
        self._x0, self._lowest, self._n0, self._local = x0, lowest, n0, derivatives + 1
        self.size = n0 + self._local
        self._bits = 128 + 4 * n0
        with working_precision(self._bits):
            self._expansion = Expansion(x0, n0 + derivatives, self._bits)
        self._rule = tanh_sinh(x0, 321)
        self._matrices: dict[Kernel, Array] = {}

        y, dy = gauss_legendre(x0, 1.0, n0 + 96)
        hatted = self._hats(y).T * dy
        self._hatted_of_local = hatted @ self._local_powers(y)
        # One-sided differences, so that q is never needed below x0.
        step = 0.01 * min(x0, 1 - x0)
        offsets = np.arange(float(_STENCIL))
        fit = np.linalg.inv(np.vander(offsets, increasing=True))
        differences = [fit[d] * math.factorial(d) / step**d for d in range(self._local)]
        self.x = np.append(y, x0 + step * offsets)
        self.sampling = np.zeros((self.size, len(self.x)))
        self.sampling[:n0, : len(y)] = hatted
        self.sampling[n0:, len(y) :] = differences
        self._units = np.append(np.ones(n0), x0 ** np.arange(1.0, self._local + 1))[:, None]
        self.sampling *= self._units * self.x ** (lowest - 2)

    def _hats(self, y: Array) -> Array:
        return (y[..., None] - 1) ** np.arange(self._n0)

    def _local_powers(self, y: Array) -> Array:
        return np.stack([(y - self._x0) ** d / math.factorial(d) for d in range(self._local)], -1)

    def readout(self, orders: Sequence[float]) -> Array:
        """The rows that take a state to ordinary moments, by the binomial theorem."""
        rows = np.zeros((len(orders), self.size))
        for row, n in zip(rows, orders, strict=True):
            row[: self._n0] = [math.comb(int(n) - self._lowest, p) for p in range(self._n0)]
        return rows

    def matrix(self, kernel: Kernel) -> Array:
        if kernel not in self._matrices:
            shifted = kernel.times_power(self._lowest - 1)
            with working_precision(self._bits):
                hatted_rows = self._hatted_rows(shifted)
                local_rows, kernel_at_x0 = self._local_rows(shifted)
            on_rest = np.vstack([hatted_rows, local_rows])
            on_local = self._exact_on_local(shifted, kernel_at_x0)
            matrix = np.hstack([on_rest, on_local - on_rest @ self._hatted_of_local])
            self._matrices[kernel] = self._units * matrix / self._units.T
        return self._matrices[kernel]

    def _hatted_rows(self, kernel: Kernel) -> Array:
        """Row p: the p-th finite difference in j of the series of y^j G_(1+j)(x0 / y)."""
        expansion = self._expansion
        series = (
            expansion.power_of_y(j) * expansion.truncated_moment(kernel, 1 + j)
            for j in range(self._n0)
        )
        plain = np.array([coefficients(entry, self._n0) for entry in series])
        return to_float(np.array([np.diff(plain[: p + 1], p, axis=0)[0] for p in range(self._n0)]))

    def _local_rows(self, kernel: Kernel) -> tuple[Array, list[float]]:
        """The series of d^d/dx^d P(x/y) / y at x0 and the derivatives of P(x0)."""
        expansion = self._expansion
        series = expansion.product(expansion.kernel(kernel), expansion.power_of_y(-1))
        rows, at_x0 = [], []
        for d in range(self._local):
            rows.append(coefficients(series, self._n0))
            at_x0.append(float(series[0]))
            # Euler's relation: this derivative is homogeneous of degree -1-d in x and y.
            series = series * (1 + d) + flint.arb_poly([1, 1]) * series.derivative()
            series *= -1 / flint.arb(self._x0)
        return to_float(np.array(rows)), at_x0

    def _exact_on_local(self, kernel: Kernel, kernel_at_x0: list[float]) -> Array:
        """The state of the kernel convolved with each (y - x0)^d / d!."""
        x0, z = self._x0, np.append(self._rule.z, 1.0)
        weights = np.append(*kernel.weights(self._rule, x0))
        nodes, dy = gauss_legendre(0.0, 1.0, self._n0 + 1)
        low = x0 / z[:, None]
        y = low + (1 - low) * nodes
        hats = self._hats(z[:, None] * y) * ((1 - low) * dy)[..., None]
        hatted = np.einsum("z,zyp,zyd->pd", weights, hats, self._local_powers(y))

        # f = P * y^e obeys x f' = e f - P, which gives its derivatives one from another.
        e = np.arange(self._local)
        of_powers = [x0**e * (weights @ z[:, None] ** (-1.0 - e))]
        for d in range(self._local - 1):
            of_powers.append(((e - d) * of_powers[-1] - kernel_at_x0[d]) / x0)
        to_local = [
            [math.comb(d, k) * (-x0) ** (d - k) / math.factorial(d) for d in e.tolist()]
            for k in e.tolist()
        ]
        return np.vstack([hatted, np.array(of_powers) @ np.array(to_local)])


@lru_cache(maxsize=16)
def tail_system(x0: float, lowest: int, n0: int, derivatives: int) -> TailSystem:
    return TailSystem(x0, lowest, n0, derivatives)
