"""The `taylor` closure of section 2: M+1 ordinary moments in a triangular system.

In float64 the sum over c_nk q_(n+k) has no digit left near M = 67, and R none near M = 40. So
the system is solved in ball arithmetic, and only the evolved weight function is rounded.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import flint
import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from evolution.constants import beta_coefficients
from evolution.errors import EvolutionError
from evolution.kernels.algebra import Kernel
from evolution.paper import ordered
from evolution.paper.expansion import Expansion, coefficients
from evolution.paper.precision import (
    Ball,
    balls,
    largest_radius,
    matmul,
    to_float,
    working_precision,
    zeros,
)
from evolution.paper.triangular import NloOperator
from evolution.quadrature import gauss_legendre
from evolution.series import Sector, coefficient_series, splitting_series
from evolution.theory import Theory

DEFAULT_M = 20
_NODE_COUNTS = (12, 24, 48)
_SETTLED = 1e-8
# Beyond this growth of the weight function, the result is a difference of huge numbers.
_LARGEST_GROWTH = 1e3


class TaylorSystem:
    """The moments `lowest` to `lowest` + `m` at one x0."""

    def __init__(self, x0: float, lowest: int, m: int) -> None:
        self.lowest, self.size = lowest, m + 1
        self.bits = 160 + 10 * m
        self.x, dx = gauss_legendre(x0, 1.0, m + 80)
        with working_precision(self.bits):
            self._expansion = Expansion(x0, self.size, self.bits)
            nodes = balls(self.x)
            self._sampling = np.array([nodes ** (lowest + k - 2) * dx for k in range(self.size)])
        self._matrices: dict[Kernel, np.ndarray] = {}
        self._operators: dict[tuple[object, ...], NloOperator] = {}

    def row(self, kernel: Kernel, k: int) -> np.ndarray:
        """The c_nk of moment n = `lowest` + k, which keeps M - k Taylor orders: eq. (2.12)."""
        series = self._expansion.truncated_moment(kernel, self.lowest + k).truncate(self.size - k)
        in_powers_of_y = series(flint.arb_poly([-1, 1]))
        return np.concatenate([zeros(k), coefficients(in_powers_of_y, self.size - k)])

    def matrix(self, kernel: Kernel) -> np.ndarray:
        if kernel not in self._matrices:
            self._matrices[kernel] = np.array([self.row(kernel, k) for k in range(self.size)])
        return self._matrices[kernel]

    def on_nodes(self, rows: np.ndarray) -> np.ndarray:
        """Rows over ordinary moments, parton by parton, as weights for xq at the nodes `x`."""
        return matmul(rows.reshape(-1, self.size), self._sampling).reshape(len(rows), -1)

    def rate_weights(self, kernel: Kernel, orders: Sequence[float]) -> np.ndarray:
        """The right-hand side of eq. (2.8), as weights for xq at the nodes `x`."""
        with working_precision(self.bits):
            rows = np.array([self.row(kernel, int(n) - self.lowest) for n in orders])
            return to_float(self.on_nodes(rows))

    def evolved_rows(
        self,
        theory: Theory,
        solver: str,
        sector: Sector,
        orders: Sequence[float],
        with_coefficients: bool,
    ) -> Callable[[Ball, Ball], np.ndarray]:
        """(a_from, a_to) -> the rows that give the evolved moments from the initial ones."""
        nf, block = int(theory.flavours), 2 if sector == "singlet" else 1
        betas = beta_coefficients(nf, theory.loops)
        by_moment = np.arange(block * self.size).reshape(block, -1).T.ravel()
        by_parton = np.argsort(by_moment)
        wanted = [b * self.size + int(n) - self.lowest for b in range(block) for n in orders]
        with working_precision(self.bits):
            series = splitting_series(self, theory, nf, sector)
            c = [term[np.ix_(by_moment, by_moment)] for term in series]
            unit = balls(np.eye(block * self.size)[wanted])
            wilson = coefficient_series(self, theory, nf, sector) if with_coefficients else []
        key = (sector, nf, theory.order, theory.scheme, theory.polarised, theory.log_mur_over_muf)

        def rows_at(a_from: Ball, a_to: Ball) -> np.ndarray:
            rows = sum((term[wanted] * a_to for term in wilson), unit)[:, by_moment]
            if solver == "expanded" or (solver == "exact" and theory.loops == 1):
                if key not in self._operators:
                    self._operators[key] = NloOperator(c, betas, block)
                rows = self._operators[key].apply(rows, a_from, a_to)
                return self._checked(rows[:, by_parton])
            method = ordered.dyson if solver == "dyson" else ordered.direct
            return self._refined(
                lambda count: method(c, block, rows, ordered.Path(betas, a_from, a_to, count))[
                    :, by_parton
                ],
                solver,
            )

        return rows_at

    def _refined(self, rows_with: Callable[[int], np.ndarray], solver: str) -> np.ndarray:
        coarse = None
        for count in _NODE_COUNTS:
            rows = self._checked(rows_with(count))
            fine = to_float(self.on_nodes(rows))
            if coarse is not None and np.all(
                np.abs(fine - coarse).sum(1) <= _SETTLED * np.abs(fine).sum(1)
            ):
                return rows
            coarse = fine
        raise EvolutionError(
            f"the {solver} solution does not settle at M = {self.size - 1}, where the system is "
            'too stiff; use solution = "expanded" or a smaller M.'
        )

    def _checked(self, rows: np.ndarray) -> np.ndarray:
        weights = self.on_nodes(rows)
        scale = np.abs(to_float(self._sampling[0])).sum()
        growth = np.abs(to_float(weights)).sum(1).max() / scale
        if not (growth < _LARGEST_GROWTH and largest_radius(weights) < 1e-25 * scale):
            raise EvolutionError(
                f"the taylor closure is unstable at M = {self.size - 1} for this x0 and these "
                "scales; evolve upwards, lower M, or use the projected closure."
            )
        return rows


@lru_cache(maxsize=16)
def taylor_system(x0: float, lowest: int, m: int) -> TaylorSystem:
    return TaylorSystem(x0, lowest, m)


def rounded(
    function: Callable[[Ball, Ball], np.ndarray], bits: int, a_from: Tensor, a_to: Tensor
) -> Tensor:
    """`function` of two couplings in float64, batched over them and differentiable once."""
    a_from, a_to = torch.broadcast_tensors(a_from, a_to)
    pairs = torch.stack([a_from, a_to], -1).reshape(-1, 2)
    values = torch.stack([_Rounded.apply(pair, function, bits) for pair in pairs])
    return values.reshape(a_to.shape + values.shape[1:])


class _Rounded(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, pair: Tensor, function: Callable[..., np.ndarray], bits: int) -> Tensor:
        ctx.pair, ctx.function, ctx.bits = pair.tolist(), function, bits
        with working_precision(bits):
            return torch.from_numpy(to_float(function(*balls(ctx.pair))))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None, None]:
        if not hasattr(ctx, "slopes"):
            step = 2.0**-36  # small, since the difference is taken before rounding
            with working_precision(ctx.bits):
                pair = balls(ctx.pair)
                changes = [
                    ctx.function(*(pair + shift)) - ctx.function(*(pair - shift))
                    for shift in step * np.eye(2)
                ]
            ctx.slopes = torch.from_numpy(to_float(np.array(changes)) / (2 * step))
        return (ctx.slopes * upstream).flatten(1).sum(1), None, None
