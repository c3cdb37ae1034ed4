"""The t0 covariance and Monte Carlo replicas of the data."""

import hashlib
from dataclasses import replace
from enum import IntEnum

import numpy as np
from scipy.special import ndtri

from fitter.datasets.dataset import Dataset


class Purpose(IntEnum):
    NOISE = 0
    WEIGHTS = 1
    FIRST_FIT = 2
    PRIOR = 3
    PSEUDO_EXPERIMENT = 4
    THEORY = 6
    CHANCE = 7


def stream(seed: int, index: int, purpose: Purpose) -> np.random.Generator:
    """Randomness that depends on these three alone, not on what ran before."""
    return np.random.default_rng([purpose, index, seed])


def rescaled(dataset: Dataset, prediction: np.ndarray) -> Dataset:
    """The same points with their multiplicative errors scaled to a smooth `prediction`.

    Errors that follow the noisy values would bias a fit low: this is the t0 prescription of
    NNPDF, JHEP 05 (2010) 075. It serves both the replicas and the loss.
    """
    scales = np.array([source.kind != "absolute" for source in dataset.sources], dtype=bool)
    ratio = np.divide(
        prediction, dataset.value, out=np.ones(len(dataset)), where=dataset.value != 0
    )
    dataset = replace(dataset, shifts=np.where(scales, ratio[:, None], 1) * dataset.shifts)
    # As in xFitter, counting errors go with the root of the rate. A sign change says nothing of it.
    ratio = np.where(ratio > 0, ratio, 1)
    proportional, poisson = ratio * dataset.proportional, ratio**0.5 * dataset.poisson
    gain = np.nansum(
        [proportional**2 - dataset.proportional**2, poisson**2 - dataset.poisson**2], 0
    )
    uncorrelated = np.where(gain, np.sqrt(dataset.uncorrelated**2 + gain), dataset.uncorrelated)
    return replace(dataset, uncorrelated=uncorrelated, proportional=proportional, poisson=poisson)


def source_draws(dataset: Dataset, seed: int, indices: range, purpose: Purpose) -> np.ndarray:
    """Unit normal numbers (index, source), each fixed by the seed, the index and the name."""
    draws = np.empty((len(indices), len(dataset.sources)))
    for column, source in zip(draws.T, dataset.sources, strict=True):
        # A counter-based generator can start at any index.
        key = hashlib.sha256(f"{seed} {purpose:d} {source.name}".encode()).digest()[:16]
        generator = np.random.Philox(key=int.from_bytes(key), counter=indices.start)
        bits = np.asarray(generator.random_raw(4 * len(indices)))[::4] >> 12
        column[:] = ndtri((bits + 0.5) / 2**52)
    return draws


def unit_draws(dataset: Dataset, seed: int, indices: range, purpose: Purpose) -> np.ndarray:
    """Unit normal numbers for each index: one per point, then one per source.

    The draw for a point follows its `serial`, and that for a source its name. So analyses with
    other cuts share their random numbers, and their differences are not drowned in noise.
    """
    serial = dataset.serial.astype(int)
    on_points = [
        stream(seed, k, purpose).standard_normal(serial.max() + 1)[serial] for k in indices
    ]
    return np.hstack([on_points, source_draws(dataset, seed, indices, purpose)])


def fluctuations(dataset: Dataset, seed: int, indices: range, purpose: Purpose) -> np.ndarray:
    """One draw of every error per index, never clipped or redrawn."""
    on_points, on_sources = np.split(unit_draws(dataset, seed, indices, purpose), [len(dataset)], 1)
    return on_points * dataset.uncorrelated + np.einsum("ks,ps->kp", on_sources, dataset.shifts)


def pulls(dataset: Dataset, residual: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each point's pull after the best shifts of the sources, and those shifts in sigmas.

    The sum of both squared is the chi2 under the full covariance, which is never built.
    """
    scaled = dataset.shifts / dataset.uncorrelated[:, None]
    whitened = residual / dataset.uncorrelated
    curvature = np.eye(len(dataset.sources)) + scaled.T @ scaled
    shifts = np.linalg.solve(curvature, (whitened @ scaled).T).T
    return whitened - shifts @ scaled.T, shifts
