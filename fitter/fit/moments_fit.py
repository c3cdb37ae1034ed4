"""From an ensemble to a result."""

from typing import Any

import torch
from torch import Tensor

from fitter.base.parallel import one_thread
from fitter.card.card import Card
from fitter.card.settings import FitSettings, MomentSettings, TheorySettings
from fitter.card.theory import closure_of
from fitter.fit import breakdown, verdict
from fitter.fit.expected_chi2 import expected_chi2
from fitter.fit.flexibility import flexibility_warnings
from fitter.fit.minimise import ALPHA_S, Chi2, Minimum, minimise
from fitter.fit.plan import check_replicas, plan_fit
from fitter.fit.problem import Problem, least_squares
from fitter.fit.refits import refit_replicas
from fitter.fit.reported import parton_moments
from fitter.fit.result import Result, by_name
from fitter.model.higher_twist import twist_block
from fitter.moments.integrate import Moments, integrate, window_moments
from fitter.networks.ensemble import Ensemble, channel_function, noise_of

_ERRORS_ARE_EXPERIMENTAL = (
    "Errors are experimental only. The choice of data and theory can move the result by more; "
    "`truncmom study` measures by how much."
)


def set_up(
    ensemble: Ensemble, theory: TheorySettings, settings: MomentSettings, fit: FitSettings
) -> tuple[Problem, Moments]:
    prediction = plan_fit(ensemble.coverage, theory, settings, fit)
    check_replicas(len(ensemble), prediction.windows)
    moments = window_moments(ensemble, prediction.windows)

    def leading(channel: str, x: Tensor) -> Tensor:
        return channel_function(ensemble, channel)(x, torch.full_like(x, fit.q2)).mean(0)

    blocks = []
    if theory.higher_twist:
        blocks.append(twist_block(prediction.windows, leading, theory.higher_twist_prior))
    draws = noise_of(ensemble).of_priors(ensemble.index, sum(len(block.labels) for block in blocks))
    replicas = torch.cat([moments.replicas, torch.tensor(draws)], 1)
    names = tuple(
        f"{window.channel} moment {k} at {window.q2:g} GeV2"
        for window in prediction.windows
        for k in range(window.count)
    )
    return Problem(prediction, replicas, tuple(blocks), names), moments


def fit_moments(ensemble: Ensemble, card: Card) -> tuple[Result, Moments]:
    """Fit the ensemble's moments as the card says."""
    with one_thread(), torch.no_grad():
        problem, moments = set_up(ensemble, card.theory, card.moments, card.fit)
        minimum = minimise(problem)
        refits = refit_replicas(problem)
        condition = torch.linalg.cond(problem.correlation).item()
        gluon, quarks, slopes = parton_moments(problem, minimum.point, minimum.covariance, refits)
        faults = verdict.too_stiff(card) + verdict.ensemble_faults(ensemble)
        faults += verdict.fit_faults(problem, minimum, refits, condition)
        expected = expected_chi2(problem, minimum.point, noise_of(ensemble), ensemble.index)
        warnings = verdict.goodness_warnings(minimum.chi2, expected, ensemble)
        warnings += verdict.plain_warnings(problem, ensemble, card, gluon)
        details = _details(problem, minimum, refits, card) | {"condition_number": condition}
        details["covariance"] = (slopes.T @ minimum.covariance @ slopes).tolist()
        if card.fit.closure == "projected":
            warnings += flexibility_warnings(problem, minimum)
        if card.fit.closure != "projected" or card.fit.closure_size:
            fitted = by_name(minimum.parameters[ALPHA_S], gluon)
            details["closure_shift"] = shifts = _closure_shifts(ensemble, card, fitted)
            name = max(shifts, key=lambda name: abs(shifts[name]) / fitted[name]["error"])
            message = f"this {card.fit.closure} closure moves {name} by {shifts[name]:+.2g}"
            if abs(shifts[name]) > fitted[name]["error"] / 3:
                faults.append(f"{message}; use the default one")
            else:
                warnings.append(f"Against the default closure, {message}.")
        if (outside := moments.labels["outside"].max()) > 1e-3:
            warnings.append(
                f"Up to {outside:.0%} of a fitted moment lies outside the measured region."
            )
        spread = 0.0 if problem.is_fixed else refits[:, 0].std().item()
        result = Result(
            alpha_s_mz=minimum.parameters[ALPHA_S]
            | {"replica_error": spread, "fixed": problem.is_fixed},
            gluon_moments=gluon,
            chi2=minimum.chi2,
            ndof=problem.ndof,
            expected_chi2=expected,
            trusted=not faults,
            warnings=[f"Not trusted: {fault}." for fault in faults] + warnings,
            notes=_notes(ensemble, card),
            quark_moments=quarks,
            bjorken_integral=_bjorken_integral(ensemble, card),
            parameters=minimum.parameters,
            chi2_breakdown={
                "windows": breakdown.by_window(problem, minimum.point),
                "data_sets": breakdown.by_data_set(problem, minimum.point, ensemble),
            },
            networks=ensemble.summary(),
            details=details,
            nuisances=_nuisances(problem, minimum),
        )
    return result, moments


def _notes(ensemble: Ensemble, card: Card) -> list[str]:
    notes = [_ERRORS_ARE_EXPERIMENTAL, *ensemble.dataset.notes]
    if card.theory.polarised and card.fit.mode != "nonsinglet":
        notes.append(
            f"The octet is assumed: at Q2 = {card.fit.q2:g} GeV2, the strange quarks carry "
            f"{card.fit.strange_excess:g} of the singlet at every x (fit.strange_excess)."
        )
    return notes


def _bjorken_integral(ensemble: Ensemble, card: Card) -> dict[str, float] | None:
    """The integral of g1p - g1n from x0 to 1, straight from the networks."""
    if not (card.theory.polarised and ensemble.coverage.window("nonsinglet", card.fit.q2)):
        return None
    table = integrate(ensemble, card.fit.x0, [1], card.fit.q2, derivatives=None).table()
    row = table[table["channel"] == "nonsinglet"].iloc[0]
    return {key: float(row[key]) for key in ("x0", "x1", "q2", "value", "error", "outside")}


def _closure_shifts(
    ensemble: Ensemble, card: Card, fitted: dict[str, dict[str, Any]]
) -> dict[str, float]:
    """How far each fitted quantity lies from its value under the default closure."""
    solution = "expanded" if closure_of(card.fit).solver == "expanded" else None
    changes = {"closure": "projected", "closure_size": None, "derivatives": 0, "solution": solution}
    problem, _ = set_up(ensemble, card.theory, card.moments, card.fit.model_copy(update=changes))
    minimum = minimise(problem)
    gluon = parton_moments(
        problem, minimum.point, minimum.covariance, minimum.point.expand(2, -1)
    ).gluon
    exact = by_name(minimum.parameters[ALPHA_S], gluon)
    return {
        name: fit["value"] - exact[name]["value"] for name, fit in fitted.items() if fit["error"]
    }


def _nuisances(problem: Problem, minimum: Minimum) -> dict[str, list[dict[str, Any]]]:
    """Each block's fitted parameters in their own units."""
    start = 1 + problem.prediction.size
    pulls = zip(
        minimum.point[start:].tolist(),
        minimum.covariance.diagonal()[start:].sqrt().tolist(),
        strict=True,
    )
    return {
        block.name: [
            {
                "label": label,
                "value": block.prior * pull,
                "error": block.prior * error,
                "prior": block.prior,
                "pull": pull,
            }
            for label, (pull, error) in zip(block.labels, pulls, strict=False)
        ]
        for block in problem.blocks
    }


def _details(problem: Problem, minimum: Minimum, refits: Tensor, card: Card) -> dict[str, Any]:
    """The values behind the report's figures."""
    gluon = Chi2(problem).gluon
    details: dict[str, Any] = {
        "order": card.theory.order,
        "errordef": problem.errordef,
        "parameter_q2": problem.prediction.q2,
        "higher_twist_pulls": minimum.point[1 + problem.prediction.size :].tolist(),
        "replica_alpha_s": refits[:, 0].tolist(),
        "replica_gluon": refits[:, 1 + gluon.start].tolist() if gluon.stop else [],
    }
    if problem.is_fixed:
        return details
    reach = 4 * minimum.covariance[0, 0].sqrt()
    grid = minimum.point[0] + reach * torch.linspace(-1, 1, 41, dtype=torch.float64)
    grid = grid.clamp(*problem.prediction.range).unique()
    design = problem.design(grid)
    parameters, chi2 = least_squares(design, problem.target)
    profile = {"alpha_s": grid.tolist(), "chi2": chi2.tolist()}
    if gluon.stop:
        # At fixed alpha_s the chi2 is a parabola in the gluon, so these give exact contours.
        inverse = torch.linalg.inv(torch.linalg.qr(design).R)[:, gluon.start]
        profile["gluon"] = parameters[:, gluon.start].tolist()
        profile["gluon_error"] = (problem.errordef**0.5 * inverse.norm(dim=-1)).tolist()
    return details | {"profile": profile}
