"""Solutions of dq/dln a = -(sum_k a^k P_k) / (sum_k a^k beta_k) q for matrices P_k."""

import math
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import combinations

import numpy as np
import torch
from torch import Tensor

from evolution.quadrature import Array
from evolution.untracked import matrix_exponential, untracked

_LARGEST_STEP = 0.1  # in ln a; the Magnus error is then below 1e-8
_LARGEST_RUNGE_KUTTA_STEP = 0.04  # in ln a
_GAUSS_NODES = 0.5 + np.array([[-1], [1]]) * math.sqrt(3) / 6
_ENTRIES_AT_ONCE = 20_000  # of the matrices of several steps, so that they stay in the cache


class Splitting:
    """The matrices P_k of one sector, and after them in `terms` their commutators, flattened."""

    def __init__(self, p: Sequence[Array]) -> None:
        self.p, self.size = np.array(p), len(p[0])
        commutators = [p[j] @ p[k] - p[k] @ p[j] for j, k in combinations(range(len(p)), 2)]
        self.terms = np.array([*p, *commutators]).reshape(-1, self.size**2)
        self.p.flags.writeable = self.terms.flags.writeable = False


def exact(
    sectors: Sequence[Splitting], betas: Sequence[float], a_from: Tensor, a_to: Tensor
) -> list[Tensor]:
    """Each sector's path-ordered exponential, by the fourth-order Magnus rule.

    Blanes, Casas, Oteo and Ros, Phys. Rept. 470 (2009) 151, with two Gauss nodes per step.
    """
    if arrays := untracked(a_from, a_to):
        weights = _magnus_weights(betas, *arrays)
        return [torch.from_numpy(_ordered_product(weights, sector)) for sector in sectors]
    return [_exact_tracked(torch.tensor(sector.p), betas, a_from, a_to) for sector in sectors]


def _exact_tracked(p: Tensor, betas: Sequence[float], a_from: Tensor, a_to: Tensor) -> Tensor:
    span = torch.log(a_to / a_from)
    steps = _magnus_steps(len(p), span.abs().max().item())
    step = span / steps
    powers = torch.arange(len(p), dtype=torch.float64)

    def generator(position: float) -> Tensor:
        a_powers = (a_from * torch.exp(position * step))[..., None] ** powers
        weights = -step[..., None] * a_powers / (a_powers @ p.new_tensor(betas))[..., None]
        return torch.tensordot(weights, p, 1)

    operator = torch.eye(p.shape[-1], dtype=torch.float64)
    for index in range(steps):
        early, late = (generator(index + 0.5 + sign * math.sqrt(3) / 6) for sign in (-1, 1))
        exponent = (early + late) / 2 + math.sqrt(3) / 12 * (late @ early - early @ late)
        operator = torch.linalg.matrix_exp(exponent) @ operator
    return operator


def _magnus_steps(loops: int, span: float) -> int:
    return 1 if loops == 1 else max(1, math.ceil(span / _LARGEST_STEP))


def _magnus_weights(betas: Sequence[float], a_from: Array, a_to: Array) -> Array:
    """(step, coupling..., term): each step's exponent, as a sum of the `terms` of a `Splitting`."""
    span, loops = np.log(a_to / a_from), len(betas)
    steps = _magnus_steps(loops, np.abs(span).max())
    step = span / steps
    positions = np.arange(steps) + _GAUSS_NODES
    a_powers = (a_from * np.exp(np.multiply.outer(positions, step)))[..., None] ** np.arange(loops)
    early, late = -step[..., None] * a_powers / (a_powers @ betas)[..., None]
    crossed = [
        (late[..., j] * early[..., k] - early[..., j] * late[..., k])[..., None]
        for j, k in combinations(range(loops), 2)
    ]
    return np.concatenate([(early + late) / 2, *(math.sqrt(3) / 12 * c for c in crossed)], -1)


def _ordered_product(weights: Array, sector: Splitting) -> Array:
    """The product of the steps' exponentials, of which many are made in one batch."""
    size, couplings = sector.size, weights.shape[1:-1]
    at_once = max(1, _ENTRIES_AT_ONCE // (math.prod(couplings) * size**2))

    def factors() -> Iterator[Array]:
        for first in range(0, len(weights), at_once):
            exponents = (
                weights[first : first + at_once].reshape(-1, len(sector.terms)) @ sector.terms
            )
            yield from matrix_exponential(exponents.reshape(-1, *couplings, size, size))

    return reduce(lambda earlier, later: later @ earlier, factors())


def expanded(
    sectors: Sequence[Splitting], betas: Sequence[float], a_from: Tensor, a_to: Tensor
) -> list[Tensor]:
    """As `exact`, by the paper's NLO operator."""
    if len(betas) == 1:
        return exact(sectors, betas, a_from, a_to)
    return [_expanded(torch.tensor(sector.p), betas, a_from, a_to) for sector in sectors]


def _expanded(p: Tensor, betas: Sequence[float], a_from: Tensor, a_to: Tensor) -> Tensor:
    """The NLO operator of hep-ph/0006273, eq. (A.16), without diagonalising P0.

    Its correction is the integral of exp(P0 (t-s)) a(s) (P1 - b1 P0) exp(P0 s) ds, which is a
    corner of one block exponential (Van Loan, IEEE Trans. Autom. Control 23 (1978) 395). In
    this form the 0/0 of the printed formula does not arise.
    """
    size = len(p[0])
    identity = torch.eye(size, dtype=torch.float64)
    upper = torch.cat([p[0], p[1] - betas[1] / betas[0] * p[0]], 1)
    lower = torch.cat([torch.zeros_like(identity), p[0] - betas[0] * identity], 1)
    time = torch.log(a_from / a_to) / betas[0]
    blocks = torch.linalg.matrix_exp(time[..., None, None] * torch.cat([upper, lower]))
    return blocks[..., :size, :size] + a_from[..., None, None] * blocks[..., :size, size:]


def runge_kutta(
    p: Tensor, betas: Sequence[float], a_from: Tensor, a_to: Tensor, states: Tensor
) -> Tensor:
    """The path-ordered solution for `states` (coupling, row, component), by the classical rule.

    `p` stacks the P_k. This costs a few products per step, where `exact` costs an exponential.
    """
    span = torch.log(a_to / a_from)
    steps = max(1, math.ceil(span.abs().max().item() / _LARGEST_RUNGE_KUTTA_STEP))
    step = (span / steps)[:, None]
    half_steps = torch.arange(2 * steps + 1, dtype=torch.float64)[:, None, None] / 2
    a_powers = (a_from[:, None] * torch.exp(half_steps * step)) ** torch.arange(len(p))
    weights = -step * a_powers / (a_powers @ p.new_tensor(betas))[..., None]

    late = torch.tensordot(weights[0], p, 1).mT
    for index in range(1, 2 * steps, 2):
        early = late
        middle, late = torch.tensordot(weights[index : index + 2], p, 1).mT
        k1 = states @ early
        k2 = states.add(k1, alpha=0.5) @ middle
        k3 = states.add(k2, alpha=0.5) @ middle
        k4 = (states + k3) @ late
        states = states.add((k1 + k4).add(k2 + k3, alpha=2), alpha=1 / 6)
    return states
