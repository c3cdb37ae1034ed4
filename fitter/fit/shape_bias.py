"""The bias that the gluon's bounds cause, from pseudo-experiments about a smooth gluon.

Noise that would take the gluon past a bound is cut off, and noise in the other direction is not. So
the mean of many fits lies away from the truth, even if the truth obeys the bounds.
"""

from typing import Any

import numpy as np
import torch
from scipy.optimize import least_squares
from torch import Tensor

from fitter.base.parallel import one_thread
from fitter.fit.problem import Problem
from fitter.fit.solution import Solution

_PAIRS = 200  # of pseudo-experiments with opposite noise
_SMALL_X_POWERS, _LARGE_X_POWERS = (-0.3, 0.3), (4.0, 12.0)


def _with_smooth_gluon(problem: Problem, point: Tensor) -> Tensor:
    """The `point` with the gluon A x^a (1-x)^b that is nearest to its own, in the model's terms."""
    model, own = problem.model, problem.model.columns["gluon"]
    x = np.linspace(model.domain.x_min**0.25, 1, 200, endpoint=False) ** 4
    terms = model.combinations()["gluon"](torch.tensor(x))[own].T
    to_coefficients = model.coefficients(point[0])
    coefficients = to_coefficients @ point[1 : 1 + model.size]
    fitted = (terms @ coefficients[own]).numpy()

    def smooth(numbers: np.ndarray) -> np.ndarray:
        return numbers[0] * x ** numbers[1] * (1 - x) ** numbers[2]

    def distance(numbers: np.ndarray) -> np.ndarray:
        """The points are even in x^(1/4), so this weight makes it one in momentum."""
        return x**0.375 * (smooth(numbers) - fitted)

    lowest, highest = np.transpose([(0, np.inf), _SMALL_X_POWERS, _LARGE_X_POWERS])
    best = least_squares(distance, np.array([2.0, 0.0, 6.0]), bounds=(lowest, highest))
    coefficients[own] = torch.linalg.lstsq(
        terms, torch.tensor(smooth(best.x)), driver="gelsd"
    ).solution
    partons = torch.linalg.solve(to_coefficients, coefficients)
    return torch.cat([point[:1], partons, point[1 + model.size :]])


def shape_bias(solution: Solution) -> dict[str, Any]:
    """By quantity, the mean miss. The noise has the scale factor, as the problem's errors do."""
    problem = solution.problem
    if not problem.model.bounds:
        return dict.fromkeys(solution.quantities, 0.0)
    with one_thread(), torch.no_grad():
        truth = _with_smooth_gluon(problem, solution.minimum.point)
        exact = problem.target - problem.residual(truth)
        noise = np.random.default_rng(0).standard_normal((_PAIRS, len(exact)))
        noise[:, len(problem.data) :] = 0  # the priors' centres stay
        fits = problem.fit_each(exact + torch.tensor(np.vstack([noise, -noise])))
        return solution.named((fits.mean(0) - truth) @ solution.reported.slopes)
