"""All that can be checked before any training."""

from fitter.base.errors import InputError
from fitter.card.settings import FitSettings, MomentSettings, TheorySettings
from fitter.card.theory import check_theory
from fitter.datasets.channels import CHANNELS
from fitter.datasets.coverage import Coverage
from fitter.fit.refits import fewest_replicas
from fitter.model.prediction import Prediction, prediction_for
from fitter.moments.windows import Window, choose_windows


def check_replicas(replicas: int, windows: tuple[Window, ...]) -> None:
    count = sum(window.count for window in windows)
    if replicas < fewest_replicas(count):
        raise InputError(
            f"networks.replicas: {replicas} are too few for the covariance of {count} moments; use "
            f"at least {fewest_replicas(count)}, or fewer moments.scales or moments.per_window."
        )


def plan_fit(
    coverage: Coverage, theory: TheorySettings, settings: MomentSettings, fit: FitSettings
) -> Prediction:
    """The windows of an analysis with their prediction, or a refusal that says what to change."""
    check_theory(theory, fit)
    windows = choose_windows(coverage, settings, fit.mode, theory.polarised)
    leading = [window for window in windows if window.channel == windows[0].channel]
    x0, x1 = min(w.x0 for w in leading), max(w.x1 for w in leading)
    if not x0 <= fit.x0 < x1:
        raise InputError(
            f"fit.x0 = {fit.x0:g} lies outside the data, which span {x0:g} to {x1:g}; choose a "
            "value within them."
        )
    scales = list(coverage.widths(leading[0].channel))
    if not 0.999 * scales[0] <= fit.q2 <= 1.001 * scales[-1]:
        raise InputError(
            f"fit.q2 = {fit.q2:g} lies outside the data, which span {scales[0]:.3g} to "
            f"{scales[-1]:.3g} GeV2; choose a scale within them."
        )
    prediction = prediction_for(windows, theory, fit)
    for channel, content in CHANNELS.items():
        moments = sum(window.count for window in windows if window.channel == channel)
        places = [
            prediction.columns[name] for name in content.partons if name in prediction.columns
        ]
        parameters = sum(place.stop - place.start for place in places)
        if 0 < moments <= parameters + 1:
            raise InputError(
                f"fit: the {channel} channel has {moments} moments for {parameters} parameters and "
                "alpha_s; lower fit.quark_parameters, or raise moments.scales or per_window."
            )
    return prediction
