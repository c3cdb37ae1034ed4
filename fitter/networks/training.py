"""Fit networks to replicas of the data, a chunk at a time."""

from dataclasses import dataclass

import numpy as np
import torch

from fitter.base.errors import InputError
from fitter.card.settings import NetworkSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.replicas import Purpose, pulls, rescaled, stream
from fitter.networks.architecture import Architecture
from fitter.networks.arrays import arrays_on
from fitter.networks.measurement import Measurement
from fitter.networks.noise import ReplicaNoise
from fitter.networks.optimiser import Optimiser
from fitter.networks.site_chi2 import SiteChi2

# Chunks are always trained whole, so replica k sits in the same batch whatever the total. Even
# its rounding errors then depend on the seed and on k alone.
CHUNK = 10
_FIRST_FIT_NETWORKS = 3

Chunk = dict[str, np.ndarray]


def check_device(device: str) -> None:
    try:
        torch.ones(1, device=device).cpu()
    except (RuntimeError, AssertionError, NotImplementedError, ImportError):
        raise InputError(
            f'networks.device = {device!r} is not available here; use "cpu".'
        ) from None


@dataclass
class Trainer:
    """Trains any chunk of one ensemble."""

    dataset: Dataset
    architecture: Architecture
    settings: NetworkSettings
    target_mass: bool

    def __post_init__(self) -> None:
        self.measurement = Measurement(self.dataset, self.architecture.channels, self.target_mass)
        self.chi2 = SiteChi2(self.dataset, self.measurement)
        self.noise = ReplicaNoise(self.dataset, self.settings.seed, self.settings.paired)

    def anchors(self, indices: range, purpose: Purpose) -> torch.Tensor:
        """Each replica's own draw from the prior."""
        shape = len(self.architecture.channels), self.architecture.size
        streams = (stream(self.settings.seed, k, purpose) for k in indices)
        return torch.tensor(np.array([generator.standard_normal(shape) for generator in streams]))

    def fit(self, values: np.ndarray, anchors: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        arrays = arrays_on(self.settings.device)
        optimiser = Optimiser(self.architecture, self.measurement, self.chi2, len(values), arrays)
        return optimiser.minimise(self.chi2.targets(values), anchors, self.settings.steps)

    def chi2_of(self, weights: torch.Tensor) -> np.ndarray:
        """Each replica's chi2 against the measured values."""
        residual = self.dataset.value - self.measurement.predict(self.architecture, weights)
        return np.concatenate([part**2 for part in pulls(self.dataset, residual)], -1).sum(-1)

    def __call__(self, number: int) -> Chunk:
        indices = range(number * CHUNK, (number + 1) * CHUNK)
        values, anchors = self.noise.pseudo_data(indices), self.anchors(indices, Purpose.WEIGHTS)
        weights, losses = self.fit(values, anchors)
        return {
            "weights": weights.numpy(),
            "chi2": self.chi2_of(weights),
            "last_gain": (losses[:, 3 * self.settings.steps // 4] - losses[:, -1]).numpy(),
            "pseudo_data": values.astype(np.float32),
            "prior_draw": anchors.float().numpy(),
        }


def first_fit(
    dataset: Dataset, architecture: Architecture, settings: NetworkSettings, target_mass: bool
) -> np.ndarray:
    """A smooth prediction for every point: t0, from two rounds of fits to the measured values."""
    prediction = dataset.value
    for _ in range(2):
        trainer = Trainer(rescaled(dataset, prediction), architecture, settings, target_mass)
        anchors = trainer.anchors(range(_FIRST_FIT_NETWORKS), Purpose.FIRST_FIT)
        weights, _ = trainer.fit(np.tile(dataset.value, (len(anchors), 1)), anchors)
        prediction = np.median(trainer.measurement.predict(architecture, weights), 0)
    if not np.isfinite(prediction).all():
        raise InputError(
            "data: no smooth function fits these values; check their units and errors."
        )
    return prediction
