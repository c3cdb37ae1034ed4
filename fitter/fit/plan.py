"""All that can be checked before any training."""

from collections.abc import Sequence

import torch

from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, MomentSettings, TheorySettings, by_flavour
from fitter.card.theory import check_theory
from fitter.datasets.channels import CHANNELS
from fitter.datasets.coverage import Coverage
from fitter.datasets.dataset import Dataset
from fitter.fit.measured import fewest_replicas
from fitter.fit.problem import degrees_of_freedom
from fitter.model.at_points import PointPrediction, model_for
from fitter.model.base import Model
from fitter.model.in_windows import Prediction, closure_prediction, pointwise_prediction
from fitter.moments.windows import Window, choose_windows, measured_channels


def check_replicas(replicas: int, windows: tuple[Window, ...], covariance: str) -> None:
    count = sum(window.count for window in windows)
    if replicas < (fewest := fewest_replicas(count, covariance)):
        fewer = ", or fewer moments.scales or moments.per_window" * (covariance == "sample")
        raise InputError(
            f"networks.replicas: {replicas} are too few for the covariance of {count} moments; use "
            f"at least {fewest}{fewer}."
        )


def _check_reported(fit: FitSettings, x0: float, x1: float, scales: list[float]) -> None:
    if not x0 <= fit.x0 < x1:
        raise InputError(
            f"fit.x0 = {fit.x0:g} lies outside the data, which span {x0:g} to {x1:g}; choose a "
            "value within them."
        )
    if not 0.999 * scales[0] <= fit.q2 <= 1.001 * scales[-1]:
        raise InputError(
            f"fit.q2 = {fit.q2:g} lies outside the data, which span {scales[0]:.3g} to "
            f"{scales[-1]:.3g} GeV2; choose a scale within them."
        )


def plan_points_fit(dataset: Dataset, theory: TheorySettings, fit: FitSettings) -> Model:
    """The model of a points fit, or a refusal that says what to change."""
    check_theory(theory, fit)
    coverage = Coverage(dataset)
    leading = measured_channels(coverage, theory, fit.mode)[0]
    _check_reported(fit, dataset.x.min(), dataset.x.max(), list(coverage.widths(leading)))
    model = model_for(theory, fit, dataset)
    if degrees_of_freedom(model, len(dataset)) < 1:
        raise InputError(
            f"fit: {len(dataset)} points are too few for {model.size} parameters; add data."
        )
    return model


def plan_moments_fit(
    dataset: Dataset, theory: TheorySettings, settings: MomentSettings, fit: FitSettings
) -> Prediction:
    """The windows of an analysis with their prediction, or a refusal that says what to change."""
    check_theory(theory, fit)
    coverage = Coverage(dataset)
    windows = choose_windows(coverage, settings, theory, fit.mode)
    leading = [window for window in windows if window.channel == windows[0].channel]
    x0, x1 = min(w.x0 for w in leading), max(w.x1 for w in leading)
    _check_reported(fit, x0, x1, list(coverage.widths(leading[0].channel)))
    if by_flavour(theory):
        return pointwise_prediction(model_for(theory, fit, dataset), windows)
    prediction = closure_prediction(windows, theory, fit)
    columns = prediction.model.columns
    for channel in dict.fromkeys(window.channel for window in windows):
        moments = sum(window.count for window in windows if window.channel == channel)
        places = [columns[name] for name in CHANNELS[channel].partons]
        parameters = sum(place.stop - place.start for place in places)
        if moments <= parameters + 1:
            raise InputError(
                f"fit: the {channel} channel has {moments} moments for {parameters} parameters and "
                "alpha_s; lower fit.quark_parameters, or raise moments.scales or per_window."
            )
    return prediction


def model_beside(
    windows: Sequence[Window], dataset: Dataset, theory: TheorySettings, fit: FitSettings
) -> Model:
    """That of the points fit that goes with a moments fit."""
    return model_for(theory, fit, dataset, min(window.x0 for window in windows))


def tabulate(
    model: Model, dataset: Dataset, prediction: Prediction | None, cores: int | None
) -> None:
    """Do a fit's evolution now, so that a theory that cannot serve is refused early.

    `model` is that of the points, and `prediction` that of any moments.
    """

    def central() -> None:
        alpha_s = torch.tensor(model.range[1], dtype=torch.float64)
        if prediction:
            prediction.prepare()
        PointPrediction(model, dataset).curves.pointwise.matrix(alpha_s)

    model.shift_alongside(central, cores)
