"""What stands against a result: faults, which end `trusted`, and plain warnings."""

from operator import attrgetter
from typing import Any

import numpy as np
import torch
from scipy.special import chdtrc
from torch import Tensor

from fitter.card.card import Card
from fitter.fit.minimise import Minimum
from fitter.fit.problem import Problem
from fitter.networks.ensemble import Ensemble

LARGEST_CONDITION = 1e13
_LARGEST_LOSS_OF_REPLICAS = 0.05
_LARGEST_LAST_GAIN = 25.0
_SPREAD_TOLERANCE = 0.25
_WIDEST_GAP = 1.0  # in ln x, between neighbouring points in a window
# Below these values, closure tests show a growing bias.
_FLOORS: dict[str, Any] = {
    "networks.prior_width": 0.7,
    "networks.hidden": 5,
    "fit.gluon_parameters": 3,
    "fit.quark_parameters": (6, 4),
}


def too_stiff(card: Card) -> list[str]:
    """The settings that leave the networks or the partons too little freedom."""
    faults = []
    for key, floor in _FLOORS.items():
        is_used = card.fit.mode != "nonsinglet" or key != "fit.gluon_parameters"
        if is_used and np.any(np.less(attrgetter(key)(card), floor)):
            faults.append(f"{key} below {floor} biases the result in closure tests; raise it")
    return faults


def ensemble_faults(ensemble: Ensemble) -> list[str]:
    faults, settings = [], ensemble.card.networks
    if len(ensemble.set_aside) > _LARGEST_LOSS_OF_REPLICAS * settings.replicas:
        faults.append("too many replicas were set aside; raise networks.steps")
    if ensemble.last_gain > _LARGEST_LAST_GAIN * max(1, ensemble.chi2_per_point):
        faults.append(
            f"training had not settled (the loss still fell by {ensemble.last_gain:.0f}), which "
            "biases alpha_s; raise networks.steps"
        )
    return faults


def fit_faults(problem: Problem, minimum: Minimum, refits: Tensor, condition: float) -> list[str]:
    faults = list(minimum.faults)
    if not condition < LARGEST_CONDITION:
        faults.append(f"the moments' correlation matrix has condition {condition:.1e}; use fewer")
    # With a fixed coupling, the gluon's first parameter is what the fit is about.
    index = 1 + problem.prediction.columns["gluon"].start if problem.is_fixed else 0
    ratio = (refits[:, index].std() / minimum.covariance[index, index].sqrt()).item()
    if not abs(ratio - 1) <= _SPREAD_TOLERANCE:
        faults.append(
            f"the replica spread is {ratio:.2f} times the fitted error; use more replicas"
        )
    if problem.is_fixed:
        return faults
    alpha_s, parameters = minimum.point[0], minimum.point[1:]
    direct = problem.whitener @ problem.with_nuisances(problem.prediction.exact_matrix(alpha_s))
    if not ((direct - problem.design(alpha_s)) @ parameters).norm() < 0.05:
        faults.append("the table in alpha_s is too coarse at the minimum; raise the lowest scale")
    profile = problem.profile(problem.target[None])[0]
    padded = torch.nn.functional.pad(profile, (1, 1), value=torch.inf)
    is_dip = (profile < padded[:-2]) & (profile <= padded[2:])
    if (is_dip & (profile < minimum.chi2 + 4 * problem.errordef)).sum() > 1:
        faults.append("chi2 has a second minimum in alpha_s within two standard deviations")
    return faults


def goodness_warnings(chi2: float, expected: float, ensemble: Ensemble) -> list[str]:
    found = []
    if (probability := chdtrc(expected, chi2)) < 0.02:
        found.append(
            f"The fit is poor: chi2 = {chi2:.1f} where {expected:.0f} is expected (p = "
            f"{probability:.0e}). The errors are not scaled up for it; the report shows its origin."
        )
    points = len(ensemble.dataset)
    if chdtrc(points, ensemble.chi2_per_point * points) < 0.001:
        found.append(
            f"The networks fit poorly: chi2 per point is {ensemble.chi2_per_point:.2f}. "
            "The sets disagree, errors are missing, or networks.hidden is too small."
        )
    return found


def plain_warnings(
    problem: Problem, ensemble: Ensemble, card: Card, gluon: list[dict[str, Any]]
) -> list[str]:
    found = []
    data = ensemble.dataset
    for window in problem.prediction.windows:
        near = data.x[
            (np.abs(np.log(data.q2 / window.q2)) < 1) & (window.x0 < data.x) & (data.x < window.x1)
        ]
        x = np.sort([window.x0, *near, window.x1])
        if not card.moments.extrapolate and (gaps := np.diff(np.log(x))).max() > _WIDEST_GAP:
            low, high = x[gaps.argmax() :][:2]
            found.append(
                f"Near Q2 = {window.q2:g} there are no data between x = {low:g} and {high:g}; the "
                "networks bridge that gap."
            )
            break
    if ensemble.set_aside:
        found.append(
            f"{len(ensemble.set_aside)} replicas failed or were outliers and are set aside."
        )
    if (inflation := np.sqrt(problem.errordef) - 1) > 0.1:
        found.append(f"Having few replicas inflates the errors by {inflation:.0%}; train more.")
    for entry in gluon:
        if entry["scheme"] != card.theory.scheme:
            continue
        if entry["unconstrained"]:
            found.append(f"The gluon's n = {entry['n']} moment is unconstrained by these data.")
        elif entry["value"] < 0 and not card.theory.polarised:
            found.append(f"The gluon's n = {entry['n']} moment is negative, which is unphysical.")
    return found
