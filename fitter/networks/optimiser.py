"""Levenberg-Marquardt with geodesic acceleration, for a batch of replicas at once.

Transtrum and Sethna, arXiv:1201.5885. The loss of a replica is its chi2 plus the squared distance
of its weights from its own prior draw. Nothing mixes replicas, so one that fails harms no other.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fitter.networks.architecture import Architecture
from fitter.networks.arrays import Array, Arrays
from fitter.networks.at_sites import NetworksAtSites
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
    weights: Array  # (replica, channel, weight)
    channels: Array  # (replica, channel, site)
    whitened: Array  # the residuals (replica, site)
    loss: Array


class _Sources(NamedTuple):
    """A `SourceGroup` as a step needs it. `strong` is its basis times the strength."""

    sites: slice
    basis: Array
    strong: Array
    for_root: Array
    for_inverse: Array


def _diagonals(matrices: Array) -> Array:
    """A view that can be written to."""
    return matrices.reshape(len(matrices), -1)[:, :: matrices.shape[-1] + 1]


class Optimiser:
    """For batches of `count` replicas of one data set. One thread may use it at a time."""

    def __init__(
        self,
        architecture: Architecture,
        measurement: Measurement,
        chi2: SiteChi2,
        count: int,
        arrays: Arrays,
    ) -> None:
        self._architecture, self._arrays, moved = architecture, arrays, arrays.moved
        self._networks = [
            NetworksAtSites(architecture, measurement, site, count, arrays)
            for site in measurement.first_site
        ]
        self._mixing = Mixing(moved(measurement.numerator), moved(measurement.denominator))
        self._root, self._sources = moved(chi2.root), []
        has_many = sum(len(group.strength) for group in chi2.groups) > _MANY_SOURCES
        for sites, basis, strength in chi2.groups:
            strong = (basis * strength)[:, strength**2 >= (_WEAK_SOURCE if has_many else 0)]
            parts = basis, strong, 1 - np.sqrt(1 - strength**2), strength**2
            self._sources.append(_Sources(sites, *map(moved, parts)))
        size = len(self._networks) * architecture.size
        # Zero where a channel does not reach a site.
        self._jacobian = arrays.zeros(count, size, len(chi2.root))
        self._matrices, self._fresh, self._scratch = arrays.zeros(3, count, size, size)

    def _weighted(self, values: Array, is_root: bool) -> Array:
        """The inverse covariance or its square root, applied in place to rows over sites."""
        for group in self._sources:
            along = values[:, group.sites] @ group.basis
            along *= group.for_root if is_root else group.for_inverse
            values[:, group.sites] -= along @ group.basis.T
        return values

    def _attempt(self, weights: Array, targets: Array, anchors: Array) -> _State:
        channels = self._arrays.zeros(*weights.shape[:2], len(self._root))
        for c, networks in enumerate(self._networks):
            channels[:, c, networks.sites] = networks.attempt(weights[:, c])
        whitened = self._weighted(self._root * self._mixing(channels) - targets, is_root=True)
        loss = (whitened**2).sum(-1) + ((weights - anchors) ** 2).sum((-2, -1))
        return _State(weights, channels, whitened, loss)

    def _update_matrices(self, weights: Array, sensitivity: Array, moved: np.ndarray) -> None:
        """J C^-1 J^T of the replicas that have `moved`. After a failed step the old one holds."""
        xp, size, count = self._arrays.library, self._architecture.size, len(moved)
        jacobian, total, part = self._jacobian[:count], self._fresh[:count], self._scratch[:count]
        starts = [networks.sites.start for networks in self._networks]
        for c, networks in enumerate(self._networks):
            own = jacobian[:, c * size : (c + 1) * size, networks.sites]
            networks.jacobian(weights[:, c], sensitivity[:, c, networks.sites], moved, own)
        reached = jacobian[:, :, starts[-1] :]
        xp.matmul(reached, reached.mT, out=total)
        for c in range(1, len(starts)):  # the sites that only the first c channels reach
            reached = jacobian[:, : c * size, starts[c - 1] : starts[c]]
            total[:, : c * size, : c * size] += reached @ reached.mT
        diagonals = _diagonals(total)
        diagonals *= 1 + _JITTER
        for group in self._sources:
            by_channel = []
            for c, start in enumerate(starts):
                if start < group.sites.stop:
                    own = jacobian[:, c * size : (c + 1) * size, group.sites]
                    skipped = max(start - group.sites.start, 0)
                    by_channel.append(own[..., skipped:] @ group.strong[skipped:])
            along, rows = xp.concatenate(by_channel, 1), slice(len(by_channel) * size)
            total[:, rows, rows] -= xp.matmul(along, along.mT, out=part[:, rows, rows])
        self._matrices[moved] = total

    def _propose(self, state: _State, anchors: Array, damping: Array, moved: np.ndarray) -> Array:
        weights, channels = state.weights, list(enumerate(self._networks))
        sensitivity = self._root * self._mixing.slopes(state.channels)
        if len(moved):
            self._update_matrices(weights, sensitivity, moved)
        self._scratch[:] = self._matrices
        diagonals = _diagonals(self._scratch)
        diagonals += 1 + damping[:, None]
        solve = self._arrays.solver(self._scratch)

        def descend(residual: Array, offset: Array) -> Array:
            by_site = sensitivity * residual[:, None]
            parts = [n.gradient(weights[:, c], by_site[:, c, n.sites]) for c, n in channels]
            gradient = self._arrays.library.stack(parts, 1) + offset
            return -solve(gradient.reshape(len(weights), -1)).reshape(weights.shape)

        residual = self._weighted(1 * state.whitened, is_root=True)  # of a copy, in either library
        velocity = descend(residual, weights - anchors)
        # The curvature of a ratio is left out, which only makes the correction less exact.
        bend = self._arrays.zeros(*state.whitened.shape)
        for c, n in channels:
            bend[:, n.sites] += sensitivity[:, c, n.sites] * n.bend(weights[:, c], velocity[:, c])
        return weights + velocity + descend(self._weighted(bend, is_root=False), 0.0) / 2

    @np.errstate(all="ignore")  # a step that overflows is refused like any other bad one
    def minimise(self, targets: Array, anchors: Tensor, steps: int) -> tuple[Tensor, Tensor]:
        """Each replica's best weights, and its loss at the start and after every step."""
        arrays = self._arrays
        # Start with flat outputs and a positive first channel, which keeps d/p off its pole.
        start = anchors.clone()
        start[..., self._architecture.first_layer_size :] = 0
        start[:, 0, -1] = 1
        given = arrays.moved(targets), arrays.moved(anchors.numpy())
        state = self._attempt(arrays.moved(start.numpy()), *given)
        losses = [arrays.on_host(state.loss)]
        damping, better = np.full(len(start), _FIRST_DAMPING), np.ones(len(start), dtype=bool)
        for _ in range(steps):
            for networks in self._networks:
                networks.accept(np.flatnonzero(~better))
            proposal = self._propose(state, given[1], arrays.moved(damping), np.flatnonzero(better))
            trial = self._attempt(proposal, *given)
            better = arrays.on_host(trial.loss) < losses[-1]  # false for NaN
            damping *= np.where(better, _DAMPING_AFTER_SUCCESS, _DAMPING_AFTER_FAILURE)
            damping = damping.clip(*_DAMPING_RANGE)
            refused = np.flatnonzero(~better)
            for new, old in zip(trial, state, strict=True):
                new[refused] = old[refused]
            state = trial
            losses.append(arrays.on_host(state.loss))
        return torch.tensor(arrays.on_host(state.weights)), torch.tensor(np.stack(losses, 1))
