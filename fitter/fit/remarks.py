"""Warnings that leave a result trusted, and notes on what was assumed."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import chdtrc

from fitter.card.settings import MomentSettings
from fitter.card.theory import theory_of
from fitter.datasets.coverage import Coverage
from fitter.datasets.dataset import Dataset
from fitter.datasets.plausibility import slips_against_fit
from fitter.fit.moment_sample import MomentSample
from fitter.fit.solution import Solution
from fitter.networks.ensemble import Ensemble
from fitter.recipe import Recipe

_WIDEST_GAP = 1.0  # in ln x, between neighbouring points in a window
_MOMENTUM_NEEDS_X = 1e-3
_MOMENTUM_SLACK = 0.01  # for what lies below the data


def poor_fit(goodness: dict[str, Any]) -> list[str]:
    if goodness["acceptable"]:
        return []
    return [
        f"The fit is poor: chi2 = {goodness['chi2']:.1f} where {goodness['expected']:.0f} is "
        f"expected (p = {goodness['p_value']:.0e}). The errors are not scaled up for it; the "
        "report shows its origin."
    ]


def slips_in(dataset: Dataset, smooth: np.ndarray) -> list[str]:
    """For a `dataset` whose errors are scaled to t0 already, and so must not be scaled again."""
    fixed = tuple(replace(source, kind="absolute") for source in dataset.sources)
    return slips_against_fit(replace(dataset, sources=fixed), smooth)


def about_networks(
    ensemble: Ensemble, measured: MomentSample, settings: MomentSettings
) -> list[str]:
    found, data = [], ensemble.dataset
    if chdtrc(len(data), ensemble.chi2_per_point * len(data)) < 0.001:
        found.append(
            f"The networks fit poorly: chi2 per point is {ensemble.chi2_per_point:.2f}. "
            "The sets disagree, errors are missing, or networks.hidden is too small."
        )
    for window in () if settings.extrapolate else measured.view.windows:
        is_near = np.abs(np.log(data.q2 / window.q2)) < 1
        x = np.sort(
            [window.x0, *data.x[is_near & (window.x0 < data.x) & (data.x < window.x1)], window.x1]
        )
        if (gaps := np.diff(np.log(x))).max() > _WIDEST_GAP:
            low, high = x[gaps.argmax() :][:2]
            found.append(
                f"Near Q2 = {window.q2:g} there are no data between x = {low:g} and {high:g}; the "
                "networks bridge that gap."
            )
            break
    if count := len(ensemble.set_aside):
        found.append(f"{count} replicas failed or were outliers and are set aside.")
    if (inflation := np.sqrt(measured.errordef) - 1) > 0.1:
        found.append(f"Having few replicas inflates the errors by {inflation:.0%}; train more.")
    return found


def about_partons(solution: Solution) -> list[str]:
    found, partons = [], solution.problem.model.partons
    for entry in solution.reported.gluon:
        if entry["scheme"] != partons.theory.scheme:
            continue
        if entry["unconstrained"]:
            found.append(f"The gluon's n = {entry['n']} moment is unconstrained by these data.")
        elif entry["value"] < 0 and not partons.can_be_negative:
            found.append(f"The gluon's n = {entry['n']} moment is negative, which is unphysical.")
    total = solution.reported.momentum_sum
    if total and total["x0"] < _MOMENTUM_NEEDS_X:
        allowed = 3 * total["error"] + _MOMENTUM_SLACK
        if abs(total["value"] - 1) > allowed:
            found.append(
                f"The partons carry {total['value']:.3f} +- {total['error']:.3f} of the momentum; "
                "check the normalisation of the data."
            )
    return found


def notes(recipe: Recipe, dataset: Dataset, coverage: Coverage) -> list[str]:
    theory, fit = recipe.card.theory, recipe.card.fit
    errors = "are experimental only"
    if theory.scale_covariance:
        errors = "are experimental, and from the scale covariance"
    found = [
        f"Errors {errors}. The choice of data and theory can move the result by more; "
        "`truncmom study` measures by how much."
    ]
    if theory.order == "n3lo":
        found.append(
            f"The order is approximate N3LO: {'; '.join(theory_of(theory).approximations)}. The "
            "spread of the four-loop functions is in the error, but not in its experimental part."
        )
    found += recipe.partons.notes()
    measured = coverage.window("p", fit.q2)
    if measured and fit.x0 < measured[0]:
        found.append(
            f"At Q2 = {fit.q2:g} GeV2 the data start at x = {measured[0]:.2g}, so the moments "
            f"above x = {fit.x0:g} are evolved there from other scales."
        )
    if recipe.own.network:
        found.append(
            "The network is your own, so networks.hidden, layers and activation have no effect. "
            "Check by a closure test that it resolves the data."
        )
    return [*found, *dataset.notes]
