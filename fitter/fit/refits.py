"""Refit every replica: a second estimate of the errors, which does not use the Hessian."""

import numpy as np
import torch
from torch import Tensor

from fitter.fit.problem import Problem

FOLDS = 10
_SPARE = 15  # replicas beyond the number of moments, in the smallest covariance


def fewest_replicas(moment_count: int) -> int:
    return -(-(moment_count + _SPARE) * FOLDS // (FOLDS - 1))


def refit_replicas(problem: Problem) -> Tensor:
    """(replica, alpha_s and every linear parameter).

    Each replica is fitted with a covariance from other replicas. With its own included, the
    spread would match the Hessian by construction, and confirm nothing.
    """
    count = len(problem.replicas)
    points = problem.replicas.new_empty(
        count, 1 + problem.prediction.size + problem.nuisance.shape[1]
    )
    for fold in range(FOLDS):
        held_out = np.arange(count) % FOLDS == fold
        others = problem.with_replicas(~held_out)
        targets = problem.replicas[held_out] @ others.whitener.T
        alpha_s = others.best_alpha_s(targets)
        points[held_out] = torch.cat([alpha_s[:, None], others.solve(alpha_s, targets)[0]], 1)
    return points
