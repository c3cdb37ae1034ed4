"""The changes that a study tries."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fitter.card.card import Card
from fitter.card.settings import MOST_GLUON_PARAMETERS, MOST_QUARK_PARAMETERS
from fitter.datasets import catalogue
from fitter.datasets.dataset import Dataset
from fitter.fit.verdict import too_stiff
from fitter.moments.windows import Window

GROUPS = ("budget", "data", "method", "theory")
_SEVEN_POINT = ((2, 2), (0.5, 0.5), (2, 1), (1, 2), (0.5, 1), (1, 0.5))


@dataclass(frozen=True)
class Variation:
    """One change. Of the `counted` ones with the same `knob`, the largest enters the error."""

    group: str
    knob: str
    name: str
    changes: dict[str, dict[str, Any]] = field(default_factory=dict)
    counted: bool = True
    without: str | None = None  # an experiment to leave out


def experiments(dataset: Dataset) -> np.ndarray:
    """Each point's experiment, or its set where that is not known."""
    return np.where(dataset.experiment == "", dataset.origin, dataset.experiment)


def _setting(group: str, knob: str, key: str, value: Any, counted: bool = True) -> Variation:
    section, name = key.split(".")
    shown = f"{value:g}" if isinstance(value, float) else str(value).lower()
    return Variation(group, knob, f"{key} = {shown}", {section: {name: value}}, counted)


def _data(card: Card, dataset: Dataset) -> Iterator[Variation]:
    for factor in (4 / 3, 5 / 3):
        yield _setting("data", "Q2 cut", "data.q2_min", round(factor * card.data.q2_min, 2))
    for step in (2.5, 5.0):
        yield _setting("data", "W2 cut", "data.w2_min", card.data.w2_min + step)
    if card.data.cut_low_y or catalogue.low_y_points(dataset).any():
        yield _setting("data", "BCDMS at low y", "data.cut_low_y", not card.data.cut_low_y)
    if card.data.systematics == "scaled" and any(s.kind == "percent" for s in dataset.sources):
        yield _setting("data", "percent errors held fixed", "data.systematics", "fixed", False)


def _method(card: Card, windows: tuple[Window, ...]) -> Iterator[Variation]:
    lowest, fit, networks = min(window.x0 for window in windows), card.fit, card.networks
    for x0 in sorted({float(f"{x:.2g}") for x in ((lowest * fit.x0) ** 0.5, 0.7 * fit.x0)}):
        if lowest < x0 <= fit.x0:
            yield _setting("method", "x0", "moments.x0", x0)
    if card.moments.extrapolate and card.moments.x0:
        yield _setting("method", "x0", "moments.x0", round(0.7 * card.moments.x0, 4))
    scales = sorted({window.q2 for window in windows})
    for count in (len(scales) - 1, len(scales) + 1):
        if 2 <= count <= 20:
            spread = [float(f"{q2:.3g}") for q2 in np.geomspace(scales[0], scales[-1], count)]
            yield Variation("method", "scales", f"{count} scales", {"moments": {"scales": spread}})
    for step in (-1, 1):
        counts = [min(max(count + step, 1), 8) for count in card.moments.per_window]
        yield _setting("method", "moments per window", "moments.per_window", counts)
    for step in (-1, 1):
        counts = [
            min(max(count + step, 2), MOST_QUARK_PARAMETERS) for count in fit.quark_parameters
        ]
        yield _setting("method", "quark parameters", "fit.quark_parameters", counts)
    if fit.mode != "nonsinglet":
        for count in (fit.gluon_parameters - 1, fit.gluon_parameters + 1):
            if 1 <= count <= MOST_GLUON_PARAMETERS:
                yield _setting("method", "gluon parameters", "fit.gluon_parameters", count)
    for factor in (0.7, 1.4):
        yield _setting(
            "method",
            "network size",
            "networks.hidden",
            min(max(round(factor * networks.hidden), 2), 64),
        )
    for factor in (0.8, 1.25):
        yield _setting(
            "method",
            "network prior",
            "networks.prior_width",
            min(max(factor * networks.prior_width, 0.01), 100),
        )
    yield _setting("method", "training length", "networks.steps", min(2 * networks.steps, 10_000))


def _theory(card: Card, dataset: Dataset) -> Iterator[Variation]:
    theory = card.theory
    is_general = card.fit.closure == "projected" and theory.scheme == "msbar"
    has_nnlo = is_general and not theory.polarised and card.fit.solution != "expanded"
    for order in ("lo", "nlo", "nnlo")[: 2 + has_nnlo]:
        if order != theory.order:
            yield _setting("theory", "order", "theory.order", order, False)
    for mu_r, mu_f in _SEVEN_POINT:
        factors = {
            "renormalisation_factor": mu_r * theory.renormalisation_factor,
            "factorisation_factor": mu_f * theory.factorisation_factor,
        }
        yield Variation(
            "theory", "scales mu_R, mu_F", f"mu_R x {mu_r:g}, mu_F x {mu_f:g}", {"theory": factors}
        )
    if is_general:
        other = 4 if theory.flavours == "variable" else "variable"
        yield _setting("theory", "flavour scheme", "theory.flavours", other)
    for step in (-0.2, 0.2):
        yield _setting("theory", "bottom mass", "theory.m_bottom", round(theory.m_bottom + step, 3))
        if theory.flavours in (3, "variable"):
            yield _setting(
                "theory", "charm mass", "theory.m_charm", round(theory.m_charm + step, 3)
            )
    if not theory.polarised:
        # The correction is known, so it is an error only where the card leaves it out.
        flipped = not theory.target_mass
        yield _setting("theory", "target mass", "theory.target_mass", flipped, flipped)
    yield _setting(
        "theory",
        "higher twist",
        "theory.higher_twist",
        not theory.higher_twist,
        not theory.higher_twist,
    )
    if theory.polarised:
        for step in (-0.3, 0.3):
            yield _setting("theory", "octet", "fit.strange_excess", card.fit.strange_excess + step)
    elif np.isin(dataset.target, ("d", "d/p")).any():
        flipped = not card.data.deuteron_uncertainty
        yield _setting("theory", "deuteron", "data.deuteron_uncertainty", flipped, flipped)


def variations(card: Card, dataset: Dataset, windows: tuple[Window, ...]) -> list[Variation]:
    names = list(dict.fromkeys(experiments(dataset).tolist()))
    left_out = [
        Variation(
            "budget", "one experiment left out", f"without {name}", counted=False, without=name
        )
        for name in (names if len(names) > 1 else ())
    ]
    method = [
        v for v in _method(card, windows) if too_stiff(card.changed(**v.changes)) == too_stiff(card)
    ]
    return [*left_out, *_data(card, dataset), *method, *_theory(card, dataset)]
