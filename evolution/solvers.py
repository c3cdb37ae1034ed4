"""Solutions of dq/dln a = -(sum_k a^k P_k) / (sum_k a^k beta_k) q for matrices P_k."""

import math
from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor

_LARGEST_STEP = 0.1  # in ln a; the Magnus error is then below 1e-8
_LARGEST_RUNGE_KUTTA_STEP = 0.04  # in ln a
_GAUSS_NODES = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)


def exact(p: Tensor, betas: Sequence[float], a_from: Tensor, a_to: Tensor) -> Tensor:
    """The path-ordered exponential, by the fourth-order Magnus rule. `p` stacks the P_k.

    Blanes, Casas, Oteo and Ros, Phys. Rept. 470 (2009) 151, with two Gauss nodes per step.
    """
    span = torch.log(a_to / a_from)
    steps = 1 if len(p) == 1 else max(1, math.ceil(span.abs().max().item() / _LARGEST_STEP))
    step = span / steps
    starts = torch.arange(steps, dtype=torch.float64).reshape(-1, *[1] * span.ndim)

    def generator(node: float) -> Tensor:
        """(step, coupling..., row, column): the right-hand side at that node, times the step."""
        a_powers = (a_from * torch.exp((starts + node) * step))[..., None] ** torch.arange(len(p))
        weights = -step[..., None] * a_powers / (a_powers @ p.new_tensor(betas))[..., None]
        return torch.tensordot(weights, p, 1)

    early, late = map(generator, _GAUSS_NODES)
    exponents = (early + late) / 2 + math.sqrt(3) / 12 * (late @ early - early @ late)
    return reduce(lambda before, after: after @ before, torch.linalg.matrix_exp(exponents))


def expanded(p: Tensor, betas: Sequence[float], a_from: Tensor, a_to: Tensor) -> Tensor:
    """The NLO operator of hep-ph/0006273, eq. (A.16), without diagonalising P0.

    Its correction is the integral of exp(P0 (t-s)) a(s) (P1 - b1 P0) exp(P0 s) ds, which is a
    corner of one block exponential (Van Loan, IEEE Trans. Autom. Control 23 (1978) 395). In
    this form the 0/0 of the printed formula does not arise.
    """
    if len(betas) == 1:
        return exact(p, betas, a_from, a_to)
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
