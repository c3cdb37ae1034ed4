"""The square root of the data's inverse covariance, without a points-by-points matrix."""

import torch
from torch import Tensor

from fitter.datasets.dataset import Dataset


class Whitener:
    """In units of the uncorrelated errors, the covariance is 1 + B B^T, with B the sources.

    Let B^T B = V s^2 V^T. Then (1 + B B^T)^(-1/2) = 1 - B V f(s) V^T B^T, with
    f = (1 - 1 / r) / s^2 = 1 / (r (1 + r)) and r^2 = 1 + s^2.
    """

    def __init__(self, dataset: Dataset) -> None:
        self._sigma = torch.tensor(dataset.uncorrelated)[:, None]
        sources = torch.tensor(dataset.shifts) / self._sigma
        squares, directions = torch.linalg.eigh(sources.T @ sources)
        r = (1 + squares.clamp(min=0)).sqrt()
        self._factor = sources @ (directions / (r * (1 + r)).sqrt())

    def _root(self, columns: Tensor) -> Tensor:
        return columns - self._factor @ (self._factor.T @ columns)

    def __call__(self, columns: Tensor) -> Tensor:
        """W applied to (..., point, column), where W^T W is the inverse covariance."""
        flat = columns.movedim(-2, 0).reshape(len(self._sigma), -1)
        whitened = self._root(flat / self._sigma)
        return whitened.reshape(columns.movedim(-2, 0).shape).movedim(0, -2)

    def transposed(self, columns: Tensor) -> Tensor:
        """W^T applied to (point, column)."""
        return self._root(columns) / self._sigma
