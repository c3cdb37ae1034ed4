"""The arrays that training works on: NumPy's on the CPU, and PyTorch's on any other device.

The optimiser uses only what the two libraries spell alike, and the methods here. For its small
arrays NumPy is about twice as fast: it has a symmetric product, a quicker tanh and cheaper calls.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from scipy.linalg import blas, lapack

Array = Any  # of either library
Solver = Callable[[Array], Array]

_ROUTINES = {"float32": (lapack.spotrf, blas.strsv), "float64": (lapack.dpotrf, blas.dtrsv)}


class NumpyArrays:
    library: Any = np

    def __init__(self, precision: str) -> None:
        self._dtype = np.dtype(precision)
        self._cholesky, self._divide = _ROUTINES[precision]

    def moved(self, values: Array) -> Array:
        return np.ascontiguousarray(values, self._dtype)

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape, self._dtype)

    def on_host(self, values: Array) -> np.ndarray:
        return values

    def einsum(self, letters: str, *factors: Array, out: Array) -> None:
        np.einsum(letters, *factors, out=out)

    def solver(self, matrices: Array) -> Solver:
        """Solves one system per symmetric matrix. Those are overwritten, and may be indefinite."""
        factors = [self._cholesky(m.T, lower=1, clean=0, overwrite_a=1)[0] for m in matrices]

        def solve(lower: Array, side: Array) -> Array:
            return self._divide(lower, self._divide(lower, side, lower=1), lower=1, trans=1)

        return lambda sides: np.array([*map(solve, factors, sides)])


class TorchArrays:
    library: Any = torch

    def __init__(self, precision: str, device: str) -> None:
        self._kind = {"dtype": getattr(torch, precision), "device": device}

    def moved(self, values: Array) -> Array:
        return torch.as_tensor(values).to(**self._kind).contiguous()

    def zeros(self, *shape: int) -> Array:
        return torch.zeros(shape, **self._kind)

    def on_host(self, values: Array) -> np.ndarray:
        return values.cpu().numpy()

    def einsum(self, letters: str, *factors: Array, out: Array) -> None:
        out.copy_(torch.einsum(letters, *factors))

    def solver(self, matrices: Array) -> Solver:
        lower, _ = torch.linalg.cholesky_ex(matrices)
        return lambda sides: torch.cholesky_solve(sides[..., None], lower)[..., 0]


Arrays = NumpyArrays | TorchArrays


def arrays_on(device: str, precision: str = "float32") -> Arrays:
    return NumpyArrays(precision) if device == "cpu" else TorchArrays(precision, device)
