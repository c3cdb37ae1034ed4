"""Anything smooth in alpha_s, computed once on Chebyshev nodes and then interpolated."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from evolution.errors import EvolutionError


def _angles(nodes: int) -> Tensor:
    return (torch.arange(nodes, dtype=torch.float64) + 0.5) * math.pi / nodes


class CouplingTable:
    """A differentiable stand-in for `function` on `low` <= alpha_s <= `high`.

    `function` takes a one-dimensional tensor of couplings and returns a tensor with that
    dimension in front. `error` estimates the interpolation error, relative to the largest value,
    from the last Chebyshev coefficient.

    >>> table = CouplingTable(lambda a: running_coupling(Theory(alpha_s=a), 100.0), 0.25, 0.45)
    >>> value = table(0.35)
    """

    def __init__(
        self, function: Callable[[Tensor], Tensor], low: float, high: float, nodes: int = 14
    ) -> None:
        if not (0 < low < high and nodes > 1):
            raise EvolutionError("a table needs 0 < low < high and at least two nodes.")
        self.low, self.high = low, high
        angles, values = _angles(nodes), function(self.couplings(low, high, nodes))
        self._degrees = torch.arange(nodes, dtype=torch.float64)
        transform = torch.cos(self._degrees[:, None] * angles) * 2 / nodes
        transform[0] /= 2
        self._shape = values.shape[1:]
        self._coefficients = transform @ values.reshape(nodes, -1)
        self.error = (self._coefficients[-1].abs().max() / values.abs().max()).item()

    @staticmethod
    def couplings(low: float, high: float, nodes: int = 14) -> Tensor:
        """Those at which such a table asks for its function."""
        return low + (high - low) * (_angles(nodes).cos() + 1) / 2

    def __call__(self, alpha_s: float | Tensor) -> Tensor:
        """The interpolated function, with the shape of `alpha_s` in front."""
        coupling = torch.as_tensor(alpha_s, dtype=torch.float64)
        t = (2 * coupling - (self.low + self.high)) / (self.high - self.low)
        if not t.abs().max().item() <= 1 + 1e-12:
            raise EvolutionError(
                f"alpha_s lies outside the table, {self.low:g} to {self.high:g}; widen it."
            )
        # The clamp keeps the slope of arccos finite at the two ends.
        angle = torch.acos(t.clamp(-1 + 1e-15, 1 - 1e-15))
        values = torch.cos(angle[..., None] * self._degrees) @ self._coefficients
        return values.reshape(coupling.shape + self._shape)
