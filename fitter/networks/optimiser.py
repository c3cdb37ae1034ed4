"""Levenberg-Marquardt with geodesic acceleration, for a batch of replicas at once.

Transtrum and Sethna, arXiv:1201.5885. The loss of a replica is its chi2 plus the squared distance
of its weights from its own prior draw. Nothing mixes replicas, so one that fails harms no other.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from fitter.networks.at_sites import Jacobian
from fitter.networks.loss import Loss

_FIRST_DAMPING = 100.0
_DAMPING_AFTER_SUCCESS = 0.3
_DAMPING_AFTER_FAILURE = 4.0
_DAMPING_RANGE = (0.1, 1e12)
_PROBE = 0.1  # the share of a step over which its curvature is taken
_SETTLED = 10.0  # of the `last_gain`


class _State(NamedTuple):
    weights: Tensor  # (replica, channel, weight)
    channels: Tensor  # (replica, channel, site)
    scaled: Tensor  # (replica, site)
    weighted: Tensor  # W^2 r
    loss: Tensor


def _proposal(
    loss: Loss, state: _State, jacobian: Jacobian, damped: Tensor, draws: Tensor
) -> Tensor:
    """The weights after a step v + a / 2. With M the `damped` Gauss-Newton matrix,

        M v = -J^T W^2 r - (weights - draws),        M a = -J^T W^2 r_vv,

    where r_vv is the second derivative of the residuals along v, from a finite difference.
    """
    lower = torch.linalg.cholesky_ex(damped).L

    def descent(gradient: Tensor) -> Tensor:
        return -torch.cholesky_solve(gradient.flatten(1)[..., None], lower).view(gradient.shape)

    of_chi2 = jacobian.transposed_times(state.weighted)
    velocity = descent(of_chi2 + state.weights - draws)
    ahead = loss.networks.channels(state.weights + _PROBE * velocity)
    slope = (loss.scaled(ahead) - state.scaled) / _PROBE
    r_vv = 2 / _PROBE * (slope - jacobian.times(velocity))
    acceleration = descent(jacobian.transposed_times(loss.weighted(r_vv)[1]))
    return state.weights + velocity + acceleration / 2


def last_gain(losses: Tensor, steps: int) -> Tensor:
    """How far each replica's loss fell at the end, over a quarter of so many `steps`."""
    return losses[:, 3 * steps // 4 - steps - 1] - losses[:, -1]


def minimise(
    loss: Loss, targets: Tensor, draws: Tensor, start: Tensor, steps: int, most_steps: int = 0
) -> tuple[Tensor, Tensor]:
    """Each replica's best weights, and its loss at the `start` and after every step.

    After so many `steps` it goes on, up to the `most_steps`, until a typical replica has settled.
    """

    def state_at(weights: Tensor) -> _State:
        channels = loss.networks.channels(weights)
        scaled = loss.scaled(channels)
        whitened, weighted = loss.weighted(scaled - targets)
        total = whitened.square().sum(1) + (weights - draws).square().sum((1, 2))
        return _State(weights, channels, scaled, weighted, total)

    state = state_at(start.clone())
    jacobian = loss.jacobian(state.weights, state.channels)
    matrix, history = loss.gauss_newton(jacobian), [state.loss.clone()]
    damping = torch.full_like(state.loss, _FIRST_DAMPING)
    while True:
        damped = matrix.clone()
        damped.diagonal(dim1=1, dim2=2).add_(1 + damping[:, None])  # the 1 is the prior's
        trial = state_at(_proposal(loss, state, jacobian, damped, draws))
        is_better = trial.loss < state.loss  # false for NaN
        damping *= torch.where(is_better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
        damping = damping.clamp(*_DAMPING_RANGE)
        moved = is_better.nonzero()[:, 0]
        for old, new in zip(state, trial, strict=True):
            old.index_copy_(0, moved, new.index_select(0, moved))
        history.append(state.loss.clone())
        if (done := len(history) - 1) >= steps and (
            done >= most_steps or last_gain(torch.stack(history, 1), steps).median() < _SETTLED
        ):
            return state.weights, torch.stack(history, 1)
        if len(moved):  # the other replicas keep their derivatives
            fresh = loss.jacobian(state.weights[moved], state.channels[moved])
            matrix.index_copy_(0, moved, loss.gauss_newton(fresh))
            for old, new in zip(jacobian.blocks, fresh.blocks, strict=True):
                old.index_copy_(0, moved, new)
