"""Which moments and which data drive the chi2."""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.replicas import pulls
from fitter.fit.problem import Problem, least_squares
from fitter.networks.ensemble import Ensemble


def by_window(problem: Problem, point: Tensor) -> list[dict[str, Any]]:
    """Each window with its moments, their fit, and the fall in chi2 if it is left out.

    The windows are correlated, so these falls do not add up to the chi2.
    """
    alpha_s, parameters = point[0], point[1:]
    residual = problem.target - problem.design(alpha_s) @ parameters
    reached = problem.reached(point)
    # Leaving a moment out is the same as giving it a free offset.
    offsets = problem.whitener - reached @ (reached.T @ problem.whitener)
    fitted = problem.with_nuisances(problem.prediction.matrix(alpha_s)) @ parameters
    entries = []
    for window, rows in zip(problem.prediction.windows, problem.prediction.rows, strict=True):
        remaining = least_squares(offsets[:, rows], residual)[1]
        entries.append(
            {
                "channel": window.channel,
                "q2": window.q2,
                "x0": window.x0,
                "x1": window.x1,
                "chi2_drop": (residual.square().sum() - remaining).item(),
                "measured": problem.measured[rows].tolist(),
                "errors": problem.replicas[:, rows].std(0).tolist(),
                "fitted": fitted[rows].tolist(),
                "pulls": (residual @ offsets[:, rows] / offsets[:, rows].norm(dim=0)).tolist(),
            }
        )
    return entries


def by_data_set(problem: Problem, point: Tensor, ensemble: Ensemble) -> dict[str, float]:
    """How far each set's chi2 rises when the networks are made to give the fitted moments.

    The networks are moved along their own replica covariance, as in a Gaussian conditioning.
    """
    count = problem.moment_count
    residual = problem.design(point[0]) @ point[1:] - problem.target
    deviations = (problem.replicas - problem.measured)[:, :count] @ problem.whitener[
        :count, :count
    ].T
    shift = deviations @ torch.linalg.solve(deviations.T @ deviations, residual[:count])
    dataset = ensemble.dataset
    moved = ensemble.weighted_prediction(1 / len(ensemble) + shift.numpy())
    after, before = pulls(dataset, dataset.value - moved), ensemble.pulls
    points, sources = (new**2 - old**2 for new, old in zip(after, before, strict=True))
    rises = {name: float(np.sum(points[dataset.origin == name])) for name in dataset.set_names}
    return rises | {"correlated sources": float(sources.sum())}
