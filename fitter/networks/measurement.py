"""The map from the channels' structure functions to measured points."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.channels import channel_content
from fitter.datasets.dataset import Dataset
from fitter.datasets.target_mass import two_point_rule
from fitter.networks.architecture import Architecture
from fitter.networks.arrays import Array


class Measurement:
    """The distinct (x, Q2, target) of a data set, called sites. Several beams can share one.

    A site measures the sum over channels of `numerator` F, divided by the same with
    `denominator` if it `is_ratio`. Channel c reaches no site before `first_site[c]`.
    """

    def __init__(self, dataset: Dataset, channels: Sequence[str], target_mass: bool) -> None:
        numerator, denominator = channel_content(channels, dataset.target)
        reached = (numerator != 0) | (denominator != 0)
        last_channel = len(channels) - 1 - reached[::-1].argmax(0)
        # A collider's sites come first, so that its many sources touch one short range.
        kinds = last_channel, np.isnan(dataset.sqrt_s), denominator.any(0), numerator
        _, first, self.site_of_point = np.unique(
            np.vstack([*kinds, dataset.x, dataset.q2]).T,
            axis=0,
            return_index=True,
            return_inverse=True,
        )
        self.first_site = np.searchsorted(last_channel[first], range(len(channels))).tolist()
        self.numerator, self.denominator = numerator[:, first], denominator[:, first]
        self.is_ratio, self.factor = self.denominator.any(0), dataset.factor
        x, self.q2 = dataset.x[first], dataset.q2[first]
        self.nodes: np.ndarray = x[None]
        self.rule: np.ndarray = np.ones_like(self.nodes)
        if target_mass:
            self.nodes, self.rule = two_point_rule(x, self.q2)

    def flat_nodes(self) -> tuple[Tensor, Tensor]:
        """The x and Q2 at which the channels are needed."""
        q2 = np.broadcast_to(self.q2, self.nodes.shape)
        return torch.tensor(self.nodes.ravel()), torch.tensor(q2.ravel())

    def predict(self, architecture: Architecture, weights: Tensor) -> np.ndarray:
        """The measured points by each replica's networks."""
        return self.measure(architecture(weights.double(), *self.flat_nodes()))

    def _at_sites(self, at_nodes: Tensor) -> Tensor:
        return (at_nodes.unflatten(-1, self.nodes.shape) * torch.tensor(self.rule)).sum(-2)

    def _mixing(self) -> "Mixing":
        return Mixing(torch.tensor(self.numerator), torch.tensor(self.denominator))

    def measure(self, at_nodes: Tensor) -> np.ndarray:
        """The measured points, from the functions (..., channel, flat node)."""
        at_sites = self._mixing()(self._at_sites(at_nodes))
        return at_sites.numpy()[..., self.site_of_point] * self.factor

    def jacobian(self, architecture: Architecture, weights: Tensor) -> Tensor:
        """d(measured points) / d(weights): (replica, point, channel x weight)."""
        nodes = self.flat_nodes()
        slopes = self._mixing().slopes(self._at_sites(architecture(weights, *nodes)))
        at_sites = slopes[:, :, None] * self._at_sites(architecture.jacobian(weights, *nodes))
        return at_sites.flatten(1, 2).mT[:, self.site_of_point] * torch.tensor(self.factor)[:, None]


class Mixing:
    """A site's value n.F, or n.F / d.F for a ratio, from the channels F (..., channel, site)."""

    def __init__(self, numerator: Array, denominator: Array) -> None:
        self._numerator, self._denominator = numerator, denominator
        self._is_plain = (denominator == 0).all(0)

    def _below(self, channels: Array) -> Array:
        return (self._denominator * channels).sum(-2) + self._is_plain

    def __call__(self, channels: Array) -> Array:
        return (self._numerator * channels).sum(-2) / self._below(channels)

    def slopes(self, channels: Array) -> Array:
        """d(value) / d(channel) by the quotient rule, in the shape of `channels`."""
        below = self._below(channels)[..., None, :]
        value = (self._numerator * channels).sum(-2)[..., None, :] / below
        return (self._numerator - value * self._denominator) / below
