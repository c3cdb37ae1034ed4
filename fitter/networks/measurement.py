"""The map from the channels' structure functions to measured points."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.channels import channel_content
from fitter.datasets.dataset import Dataset
from fitter.datasets.target_mass import two_point_rule
from fitter.networks.architecture import Architecture


class Measurement:
    """The distinct (x, Q2, target) of a data set, called sites. Several beams can share one.

    A site measures the sum over channels of `numerator` F, divided by the same with
    `denominator` if it `is_ratio`. Channel c reaches no site before `first_site[c]`.
    """

    def __init__(self, dataset: Dataset, channels: Sequence[str], target_mass: bool) -> None:
        numerator, denominator = channel_content(channels, dataset.target)
        reached = (numerator != 0) | (denominator != 0)
        last_channel = len(channels) - 1 - reached[::-1].argmax(0)
        keys = np.vstack([last_channel, denominator.any(0), numerator, dataset.x, dataset.q2]).T
        _, first, self.site_of_point = np.unique(
            keys, axis=0, return_index=True, return_inverse=True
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

    def __init__(self, numerator: Tensor, denominator: Tensor) -> None:
        self._numerator, self._denominator = numerator, denominator
        self._is_ratio = (denominator != 0).any(0)
        # The quotient rule: d(n.F / d.F) / dF_c = sum over k of (n_c d_k - d_c n_k) F_k / (d.F)^2.
        self._cross = numerator[:, None] * denominator - denominator[:, None] * numerator

    def __call__(self, channels: Tensor) -> Tensor:
        above = (self._numerator * channels).sum(-2)
        return torch.where(self._is_ratio, above / (self._denominator * channels).sum(-2), above)

    def slopes(self, channels: Tensor) -> Tensor:
        """d(value) / d(channel), in the shape of `channels`."""
        below = (self._denominator * channels).sum(-2, keepdim=True)
        of_ratio = (self._cross * channels[..., None, :, :]).sum(-2) / below.square()
        return torch.where(self._is_ratio, of_ratio, self._numerator)
