"""Levenberg-Marquardt with geodesic acceleration, for a batch of replicas at once.

Transtrum and Sethna, arXiv:1201.5885. The loss of a replica is its chi2 plus the squared distance
of its weights from its own prior draw. Nothing mixes replicas, so one that fails harms no other.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from fitter.networks.architecture import Architecture
from fitter.networks.measurement import Measurement, Mixing
from fitter.networks.site_chi2 import SiteChi2

_FIRST_DAMPING = 100.0
_DAMPING_AFTER_SUCCESS = 0.3
_DAMPING_AFTER_FAILURE = 4.0
_DAMPING_RANGE = (0.1, 1e12)
_JITTER = 2e-6  # of the diagonal, to outweigh float32 rounding in the Cholesky factor
# With many sources, the weak ones are left out of the Gauss-Newton matrix. That only shortens a
# step by their strength squared: the loss and its gradient keep them all.
_MANY_SOURCES = 150
_WEAK_SOURCE = 0.1


class _State(NamedTuple):
    weights: Tensor
    units: Tensor  # (replica, channel, hidden, node x site)
    channels: Tensor  # (replica, channel, site)
    residual: Tensor  # (replica, site), with the covariance's inverse applied
    loss: Tensor


class _Workspace(NamedTuple):
    """Large arrays, kept from step to step: fresh ones cost more in page faults than in sums."""

    # These have the shape of the units u = tanh(z). A prime is a derivative along the step.
    slopes: Tensor  # du/dz
    weighted_slopes: Tensor  # du/dz times the unit's output weight
    z_prime: Tensor
    u_prime: Tensor
    jacobian: Tensor  # (replica, channel, weight, site)
    hessian: Tensor
    lower: Tensor


class Optimiser:
    """Holds what all replicas of one data set share, in float32 on `device`."""

    def __init__(
        self, architecture: Architecture, measurement: Measurement, chi2: SiteChi2, device: str
    ) -> None:
        def moved(values: object) -> Tensor:
            return torch.as_tensor(values).to(device, torch.float32).contiguous()

        self._architecture, self._moved = architecture, moved
        x, q2 = measurement.flat_nodes()
        self._nodes = measurement.nodes.shape
        self._inputs = moved(architecture.features(x, q2))
        envelope = architecture.envelope(x).view(self._nodes)
        self._rule = moved(envelope * torch.tensor(measurement.rule))
        self._weighted_inputs = self._inputs.view(-1, *self._nodes) * self._rule
        self._mixing = Mixing(moved(measurement.numerator), moved(measurement.denominator))
        self._first_site = measurement.first_site
        self._root, self._basis = moved(chi2.root), moved(chi2.basis)
        self._has_many_sources = len(chi2.strength) > _MANY_SOURCES
        strong = (chi2.strength**2 > _WEAK_SOURCE) | (not self._has_many_sources)
        self._sources = moved((chi2.basis * chi2.strength)[:, strong])
        self._shrink = moved(1 - (1 - chi2.strength**2).sqrt())

    def _whiten(self, values: Tensor) -> Tensor:
        """The square root of the inverse covariance, applied to rows over sites."""
        return values - (values @ self._basis * self._shrink) @ self._basis.T

    def _at_sites(self, values: Tensor) -> Tensor:
        return (values.unflatten(-1, self._nodes) * self._rule).sum(-2)

    def _first_layer(self, weights: Tensor, out: Tensor) -> Tensor:
        torch.mm(weights.flatten(0, -2), self._inputs, out=out.flatten(0, -2))
        return out

    def _evaluate(self, weights: Tensor, targets: Tensor, anchors: Tensor, units: Tensor) -> _State:
        first, output, constant = self._architecture.split(weights)
        # tanh through the sigmoid, which is several times faster on CPUs.
        self._first_layer(2 * first, units).sigmoid_().mul_(2).sub_(1)
        channels = self._at_sites((output @ units)[..., 0, :] + constant)
        predicted = self._root * self._mixing(channels)
        whitened = self._whiten(predicted - targets)
        loss = whitened.square().sum(-1) + (weights - anchors).square().sum((-2, -1))
        return _State(weights, units, channels, self._whiten(whitened), loss)

    def _jacobian(self, units: Tensor, slopes: Tensor, sensitivity: Tensor, out: Tensor) -> Tensor:
        """d(root * prediction) / d(weights): (replica, channel x weight, site)."""
        split = self._architecture.first_layer_size
        first = out[:, :, :split].unflatten(2, (-1, self._architecture.hidden))
        output = out[:, :, split:-1]
        units, slopes = (part.unflatten(-1, self._nodes) for part in (units, slopes))
        for node in range(self._nodes[0]):
            inputs = (self._weighted_inputs[:, node] * sensitivity[:, :, None])[:, :, :, None]
            rule = (self._rule[node] * sensitivity)[:, :, None]
            for part, left, right in (
                (first, slopes[:, :, None, :, node], inputs),
                (output, units[:, :, :, node], rule),
            ):
                if node:
                    part.addcmul_(left, right)
                else:
                    torch.mul(left, right, out=part)
        out[:, :, -1] = self._rule.sum(0) * sensitivity
        return out.flatten(1, 2)

    def _along_sources(self, jacobian: Tensor) -> Tensor:
        if not self._has_many_sources:
            return jacobian @ self._sources
        by_channel = jacobian.unflatten(1, (len(self._first_site), -1)).unbind(1)
        pairs = zip(by_channel, self._first_site, strict=True)
        return torch.cat([part[..., site:] @ self._sources[site:] for part, site in pairs], 1)

    def _factorise(self, jacobian: Tensor, damping: Tensor, space: _Workspace) -> Tensor:
        """The Cholesky factor of the damped Gauss-Newton matrix, built in its lower half only."""
        size, hessian = self._architecture.size, space.hessian
        for channel, site in enumerate(self._first_site):
            start, end = channel * size, (channel + 1) * size
            reached = jacobian[:, :end, site:]
            hessian[:, start:end, :end] = reached[:, start:] @ reached.mT
        hessian.diagonal(0, -2, -1).mul_(1 + _JITTER).add_(1 + damping[:, None])
        along_sources = self._along_sources(jacobian)
        hessian.baddbmm_(along_sources, along_sources.mT, alpha=-1)
        status = torch.empty_like(damping, dtype=torch.int32)
        torch.linalg.cholesky_ex(hessian.mT, upper=True, out=(space.lower.mT, status))
        return space.lower

    def _curvature_along(self, state: _State, step: Tensor, space: _Workspace) -> Tensor:
        """The second derivative of each channel along `step`.

        A network is c + sum of v u over its units, where u = tanh(z), and v and z are linear in
        the weights. So its second derivative is the sum of 2 v' u' + v u'', with
        u' = (1 - u^2) z' and u'' = -2 u u' z'.
        """
        _, v, _ = self._architecture.split(state.weights)
        first_layer_step, v_prime, _ = self._architecture.split(step)
        z_prime = self._first_layer(first_layer_step, space.z_prime)
        u_prime = torch.mul(space.slopes, z_prime, out=space.u_prime)
        minus_half_u_second = z_prime.mul_(u_prime).mul_(state.units)  # takes the place of z'
        half = v_prime @ u_prime - v @ minus_half_u_second
        return self._at_sites(2 * half[..., 0, :])

    def _propose(
        self, state: _State, anchors: Tensor, damping: Tensor, space: _Workspace
    ) -> Tensor:
        _, output, _ = self._architecture.split(state.weights)
        torch.addcmul(damping.new_ones(()), state.units, state.units, value=-1, out=space.slopes)
        sensitivity = self._root * self._mixing.slopes(state.channels)
        slopes = torch.mul(space.slopes, output.mT, out=space.weighted_slopes)
        jacobian = self._jacobian(state.units, slopes, sensitivity, space.jacobian)
        lower = self._factorise(jacobian, damping, space)

        def descend(residual: Tensor, offset: Tensor | float) -> Tensor:
            gradient = (residual[:, None] @ jacobian.mT).mT + offset
            half = torch.linalg.solve_triangular(lower, gradient, upper=False)
            return -torch.linalg.solve_triangular(lower.mT, half, upper=True).reshape(anchors.shape)

        velocity = descend(state.residual, (state.weights - anchors).flatten(1)[..., None])
        bend = (sensitivity * self._curvature_along(state, velocity, space)).sum(-2)
        return state.weights + velocity + descend(self._whiten(self._whiten(bend)), 0.0) / 2

    @torch.no_grad()
    def minimise(self, targets: Tensor, anchors: Tensor, steps: int) -> tuple[Tensor, Tensor]:
        """Each replica's best weights, and its loss at the start and after every step."""
        targets, anchors = self._moved(targets), self._moved(anchors)
        count, channels, size = anchors.shape
        shape = count, channels, self._architecture.hidden, self._inputs.shape[1]
        slopes, weighted_slopes, z_prime, u_prime = anchors.new_empty(4, *shape)
        hessian, lower = anchors.new_zeros(2, count, channels * size, channels * size)
        jacobian = anchors.new_empty(*anchors.shape, self._nodes[1])
        space = _Workspace(slopes, weighted_slopes, z_prime, u_prime, jacobian, hessian, lower)
        # Start with flat outputs and a positive first channel, which keeps d/p off its pole.
        start = anchors.clone()
        start[..., self._architecture.first_layer_size :] = 0
        start[:, 0, -1] = 1
        state = self._evaluate(start, targets, anchors, anchors.new_empty(shape))
        spare, losses = anchors.new_empty(shape), [state.loss]
        damping = anchors.new_full((count,), _FIRST_DAMPING)
        for _ in range(steps):
            proposal = self._propose(state, anchors, damping, space)
            trial = self._evaluate(proposal, targets, anchors, spare)
            better = trial.loss < state.loss  # false for NaN
            damping *= torch.where(better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
            damping.clamp_(*_DAMPING_RANGE)
            for replica in (~better).nonzero()[:, 0].tolist():
                for new, old in zip(trial, state, strict=True):
                    new[replica] = old[replica]
            state, spare = trial, state.units
            losses.append(state.loss)
        return state.weights.cpu(), torch.stack(losses, 1).cpu()
