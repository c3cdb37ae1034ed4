"""From states on a grid in Q2 to values at points."""

import math

import numpy as np
import torch
from torch import Tensor

from evolution.quadrature import Array

_POINTS_AT_ONCE = 1024
_FEWEST_SHARING = 4


class PointReader:
    """`in_q2` (point, node) and `in_x` (point, component) interpolate to points at the scales `q2`.

    Data come in bins. The points of one bin in Q2 share the interpolation to it, which is nearly
    all the work.
    """

    def __init__(self, in_q2: Array, in_x: Array, q2: Array) -> None:
        self._in_q2, self._in_x = torch.from_numpy(in_q2), torch.from_numpy(in_x)
        _, bin_of_point, counts = np.unique(q2, return_inverse=True, return_counts=True)
        shared = np.flatnonzero(counts >= _FEWEST_SHARING)
        self._bins = [np.flatnonzero(bin_of_point == k) for k in shared]
        alone = np.flatnonzero(counts[bin_of_point] < _FEWEST_SHARING)
        self._blocks = np.array_split(alone, max(math.ceil(len(alone) / _POINTS_AT_ONCE), 1))
        self._order = np.concatenate([*self._bins, alone]).argsort()

    def __call__(self, states: Tensor) -> Tensor:
        """From (row, node, component) to (row, point)."""
        at_bins = self._in_q2[[points[0] for points in self._bins]] @ states
        values = [at_bins[:, k] @ self._in_x[points].T for k, points in enumerate(self._bins)]
        for points in self._blocks:
            rows = self._in_q2[points, :, None] * self._in_x[points, None, :]
            values.append(states.flatten(1) @ rows.flatten(1).T)
        return torch.cat(values, 1)[:, self._order]
