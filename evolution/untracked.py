"""NumPy in place of PyTorch where no derivative is wanted: on small arrays it is far cheaper."""

import math

import numpy as np
import torch
from torch import Tensor
from torch.autograd.forward_ad import unpack_dual

from evolution.quadrature import Array

# Taylor's series to x^15 in four groups of four terms; its error is 1e-16 up to this norm.
_TAYLOR = np.array([1 / math.factorial(k) for k in range(16)]).reshape(4, 4)
_LARGEST_NORM = 0.68


def untracked(*tensors: Tensor) -> list[Array] | None:
    """The tensors as arrays, or None if any of them carries a derivative."""
    for tensor in tensors:
        if tensor.requires_grad and torch.is_grad_enabled():
            return None
        if unpack_dual(tensor).tangent is not None:
            return None
    try:
        return [tensor.numpy() for tensor in tensors]
    except RuntimeError:  # inside a transform of torch.func, tensors have no storage
        return None


def matrix_exponential(matrices: Array) -> Array:
    """By scaling and squaring, with the grouping of Paterson and Stockmeyer."""
    norm = np.abs(matrices).sum(-1).max()
    squarings = math.ceil(math.log2(max(norm / _LARGEST_NORM, 1.0)))
    powers = np.empty((4, *matrices.shape))
    powers[0] = np.eye(matrices.shape[-1])
    scaled = np.multiply(matrices, 0.5**squarings, out=powers[1])
    square = np.matmul(scaled, scaled, out=powers[2])
    np.matmul(square, scaled, out=powers[3])
    fourth = square @ square
    *lower, result = (_TAYLOR @ powers.reshape(4, -1)).reshape(powers.shape)
    for group in reversed(lower):
        result = result @ fourth
        result += group
    for _ in range(squarings):
        result = result @ result
    return result
