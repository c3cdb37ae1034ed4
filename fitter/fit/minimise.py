"""MIGRAD, HESSE and MINOS over alpha_s and the gluon's parameters, with the quarks profiled."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from iminuit import Minuit
from torch import Tensor

from fitter.fit.problem import Problem, least_squares

ALPHA_S = "alpha_s_mz"


class Chi2:
    """The chi2 of (alpha_s, gluon parameters), with its gradient from autograd."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.gluon = problem.prediction.columns.get("gluon", slice(0, 0))
        self._profiled = torch.ones(
            problem.prediction.size + problem.nuisance.shape[1], dtype=torch.bool
        )
        self._profiled[self.gluon] = False

    def value(self, parameters: Tensor) -> Tensor:
        design = self._problem.design(parameters[0])
        rest = self._problem.target - design[:, self.gluon] @ parameters[1:]
        # At the quarks' optimum, their own change does not enter the gradient.
        with torch.no_grad():
            quarks, _ = least_squares(design[:, self._profiled], rest)
        return (rest - design[:, self._profiled] @ quarks).square().sum()

    def __call__(self, parameters: np.ndarray) -> float:
        return self.value(torch.tensor(parameters)).item()

    def gradient(self, parameters: np.ndarray) -> np.ndarray:
        with torch.enable_grad():
            tracked = torch.tensor(parameters, requires_grad=True)
            return torch.autograd.grad(self.value(tracked), tracked)[0].numpy()


@dataclass(frozen=True)
class Minimum:
    """`point` is alpha_s followed by every linear parameter, and `covariance` is theirs.

    `parameters` holds Minuit's value, HESSE error and MINOS interval by name. `faults` say why
    the minimum or its errors cannot be trusted.
    """

    point: Tensor
    covariance: Tensor
    chi2: float
    parameters: dict[str, dict]
    faults: list[str]


class Curvature(NamedTuple):
    """`is_positive` is false where chi2, with all else refitted, does not rise with alpha_s."""

    covariance: Tensor
    is_positive: bool


def curvature(problem: Problem, point: Tensor) -> Curvature:
    """The covariance of all parameters: the inverse of half the exact Hessian.

    With D the design matrix, that half is [[a, b^T], [b, D^T D]], where a and b belong to alpha_s.
    Refitting the linear parameters moves them by v = -(D^T D)^-1 b per unit of alpha_s. Along that
    valley the curvature is the Schur complement s = a + b.v, and block inversion gives

        covariance = [[0, 0], [0, (D^T D)^-1]] + (1, v) (1, v)^T / s.
    """
    triangle = torch.linalg.qr(problem.design(point[0])).R  # D^T D = R^T R
    identity = torch.eye(len(triangle), dtype=triangle.dtype)
    root = torch.linalg.solve_triangular(triangle, identity, upper=True)
    at_fixed_coupling = torch.block_diag(root.new_zeros(1, 1), root @ root.T)
    if problem.is_fixed:
        return Curvature(problem.errordef * at_fixed_coupling, True)

    with torch.enable_grad():
        tracked = point.clone().requires_grad_()
        chi2 = (problem.target - problem.design(tracked[0]) @ tracked[1:]).square().sum()
        (gradient,) = torch.autograd.grad(chi2, tracked, create_graph=True)
        (row,) = torch.autograd.grad(gradient[0] / 2, tracked)
    a, b = row[0], row[1:]
    v = -root @ (root.T @ b)
    schur = a - (root.T @ b).square().sum()
    is_positive = bool(schur > 0)
    if not is_positive:  # no minimum, so the error is as wide as the allowed range
        low, high = problem.prediction.range
        schur = a.new_tensor((high - low) ** -2)
    valley = torch.cat([v.new_ones(1), v])
    covariance = at_fixed_coupling + torch.outer(valley, valley) / schur
    return Curvature(problem.errordef * covariance, is_positive)


def best_point(problem: Problem, alpha_s: Tensor) -> Tensor:
    """`alpha_s` followed by the best linear parameters there."""
    return torch.cat([alpha_s[None], problem.solve(alpha_s, problem.target)[0]])


def minimise(problem: Problem) -> Minimum:
    chi2 = Chi2(problem)
    low, high = problem.prediction.range
    margin = 1e-3 * (high - low)
    alpha_s = problem.best_alpha_s(problem.target[None])[0].clamp(low + margin, high - margin)
    start = best_point(problem, alpha_s)
    free = [0, *(1 + index for index in range(chi2.gluon.start, chi2.gluon.stop))]
    names = [ALPHA_S, *problem.prediction.gluon_names]

    minuit = Minuit(chi2, start[free].numpy(), grad=chi2.gradient, name=names)
    minuit.errordef, minuit.tol = problem.errordef, 1e-3
    minuit.errors = (
        curvature(problem, start).covariance.diagonal()[free].sqrt().clamp(1e-6, 1e3).numpy()
    )
    if problem.is_fixed:
        minuit.fixed[ALPHA_S] = True
    else:
        minuit.limits[ALPHA_S] = low, high
    minuit.migrad()
    minuit.hesse()
    if minuit.valid:
        minuit.tol = 0.1
        minuit.minos()

    alpha_s = alpha_s.new_tensor(minuit.values[ALPHA_S])
    linear, lowest = problem.solve(alpha_s, problem.target)
    point = torch.cat([alpha_s[None], linear])
    covariance, is_minimum = curvature(problem, point)
    errors = covariance.diagonal()[free].sqrt().tolist()
    parameters, faults = {}, _faults(minuit)
    if not is_minimum:
        faults.append("chi2 does not rise on both sides of alpha_s, so the data do not fix it")
    for name, error in zip(names, errors, strict=True):
        minos = minuit.merrors.get(name)
        hesse = 0.0 if minuit.fixed[name] else minuit.errors[name]
        if not abs(hesse - error) <= 0.05 * error:
            faults.append(
                f"HESSE gives {hesse:.3g} for the error of {name}, not the {error:.3g} quoted; the "
                "data may not fix it, or fit.x0 is too high to tell the gluon's parameters apart"
            )
            hesse = error
        parameters[name] = {
            "value": minuit.values[name],
            "error": hesse,
            "minos": [minos.lower, minos.upper] if minos else [-error + 0.0, error],
        }
    return Minimum(point, covariance, lowest.item(), parameters, faults)


def _faults(minuit: Minuit) -> list[str]:
    state = minuit.fmin
    checks = [
        (not state.is_valid, "MIGRAD found no valid minimum, so MINOS was not run"),
        (not state.has_accurate_covar or state.has_made_posdef_covar, "HESSE is not accurate"),
        (state.has_parameters_at_limit, "alpha_s is at the edge of its allowed range"),
    ]
    for name, minos in minuit.merrors.items():
        at_limit = minos.at_lower_limit or minos.at_upper_limit
        checks.append((not minos.is_valid or at_limit, f"MINOS found no interval for {name}"))
    return [message for failed, message in checks if failed]
