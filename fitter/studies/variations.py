"""The changes that a study tries."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from fitter.base.errors import InputError
from fitter.card.card import Card
from fitter.card.settings import MOST_PER_WINDOW, MOST_QUARK_PARAMETERS, by_flavour
from fitter.card.theory import DEFAULT_ALPHA_S, check_theory
from fitter.datasets import catalogue
from fitter.datasets.dataset import Dataset, is_collider
from fitter.fit.pulling import experiments
from fitter.fit.verdict import stiff_networks, too_few_parameters
from fitter.moments.windows import Window, spread_scales

GROUPS = ("budget", "data", "method", "theory")
SCALES = "scales mu_R, mu_F"
_SEVEN_POINT = ((2, 2), (0.5, 0.5), (2, 1), (1, 2), (0.5, 1), (1, 0.5))
ORDERS = ("lo", "nlo", "nnlo", "n3lo")
_ALPHA_S_ERROR = 0.001  # about that of the world average
_BY_POINTS = {"fit": {"method": "points"}}
_NO_COVARIANCE = {"theory": {"scale_covariance": False}}

Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Variation:
    """One change. Of the `counted` ones with the same `knob`, the largest enters the error.

    Its shift is taken from the run with the `baseline` changes, which it also has.
    """

    group: str
    knob: str
    name: str
    changes: Changes = field(default_factory=dict)
    counted: bool = True
    without: str | None = None  # an experiment to leave out
    baseline: Changes = field(default_factory=dict)
    weight: float = 1.0  # of the shift

    def card(self, card: Card) -> Card:
        return card.changed(**self.baseline).changed(**self.changes)


def _setting(group: str, knob: str, key: str, value: Any, counted: bool = True) -> Variation:
    section, name = key.split(".")
    shown = f"{value:g}" if isinstance(value, float) else str(value).lower()
    return Variation(group, knob, f"{key} = {shown}", {section: {name: value}}, counted)


def _data(card: Card, dataset: Dataset) -> Iterator[Variation]:
    data, is_world = card.data, by_flavour(card.theory)
    for factor in (0.8, 1.6, 2.4) if is_world else (4 / 3, 5 / 3):
        yield _setting("data", "Q2 cut", "data.q2_min", round(factor * data.q2_min, 2))
    for step in (-0.5, 2.5, 6.0) if is_world else (2.5, 5.0):
        yield _setting("data", "W2 cut", "data.w2_min", max(data.w2_min + step, 0.0))
    if is_collider(dataset).any():
        lowest = max(data.collider_q2_min or 0, data.q2_min)
        for cut in (round(0.35 * lowest, 2), 2 * lowest):
            yield _setting("data", "colliders' Q2 cut", "data.collider_q2_min", cut)
        if dataset.q2.max() > 2000:
            yield _setting("data", "highest Q2", "data.q2_max", 1000.0, False)
    if catalogue.low_y_points(dataset).any():
        yield _setting("data", "BCDMS at low y", "data.cut_low_y", not data.cut_low_y)
    if data.systematics == "scaled" and any(s.kind == "percent" for s in dataset.sources):
        yield _setting("data", "percent errors held fixed", "data.systematics", "fixed", False)


def _moments(card: Card, windows: tuple[Window, ...]) -> Iterator[Variation]:
    lowest, x0, is_world = min(w.x0 for w in windows), card.fit.x0, by_flavour(card.theory)
    starts = (4 * lowest,) if is_world else ((lowest * x0) ** 0.5, 0.7 * x0)
    for start in sorted({float(f"{x:.2g}") for x in starts}):
        if lowest < start <= x0:
            yield _setting("method", "x0", "moments.x0", start)
    if card.moments.extrapolate and card.moments.x0:
        yield _setting("method", "x0", "moments.x0", round(0.7 * card.moments.x0, 4))
    scales = sorted({window.q2 for window in windows})
    for count in (len(scales) - 1, len(scales) + 1):
        if 2 <= count <= 20:
            spread = spread_scales(scales[0], scales[-1], count, is_world)
            yield Variation("method", "scales", f"{count} scales", {"moments": {"scales": spread}})
    for step in (-1, 1):
        most = MOST_PER_WINDOW[card.theory.partons]
        counts = [min(max(count + step, 1), most) for count in card.moments.per_window]
        yield _setting("method", "moments per window", "moments.per_window", counts)


def _networks(card: Card) -> Iterator[Variation]:
    networks = card.networks
    for factor in (0.7, 1.4):
        hidden = min(max(round(factor * networks.hidden), 2), 64)
        yield _setting("method", "network size", "networks.hidden", hidden)
    for factor in (0.8, 1.25):
        width = min(max(factor * networks.prior_width, 0.01), 100)
        yield _setting("method", "network prior", "networks.prior_width", width)
    yield _setting("method", "training length", "networks.steps", min(2 * networks.steps, 10_000))


def _partons(card: Card) -> Iterator[Variation]:
    fit = card.fit
    if by_flavour(card.theory):
        for parton in ("gluon", "valence", "sea"):
            key = f"{parton}_parameters"
            for step in (-2, 2):
                yield _setting(
                    "method", f"{parton} parameters", f"fit.{key}", getattr(fit, key) + step
                )
        for factor in (0.25, 4.0):
            yield _setting("method", "gluon prior", "fit.gluon_prior", factor * fit.gluon_prior)
        yield _setting("method", "momentum sum", "fit.momentum_sum", not fit.momentum_sum, False)
        return
    for step in (-1, 1):
        counts = [min(max(n + step, 2), MOST_QUARK_PARAMETERS) for n in fit.quark_parameters]
        yield _setting("method", "quark parameters", "fit.quark_parameters", counts)
    for step in () if fit.mode == "nonsinglet" else (-1, 1):
        yield _setting(
            "method", "gluon parameters", "fit.gluon_parameters", fit.gluon_parameters + step
        )


def _scales(card: Card) -> Iterator[Variation]:
    """Refits replace the covariance, so that the two estimates stay apart."""
    theory = card.theory
    baseline = _NO_COVARIANCE if theory.scale_covariance else {}
    for mu_r, mu_f in _SEVEN_POINT:
        # From the charm mass, this one would start at the Landau pole. It goes half the way.
        weight = 2.0 if by_flavour(theory) and (mu_r, mu_f) == (1, 2) else 1.0
        mu_f = mu_f ** (1 / weight)
        factors = {
            "renormalisation_factor": mu_r * theory.renormalisation_factor,
            "factorisation_factor": mu_f * theory.factorisation_factor,
        }
        name = f"mu_R x {mu_r:g}, mu_F x {mu_f:.3g}" + ", shift doubled" * (weight > 1)
        yield Variation(
            "theory", SCALES, name, {"theory": factors}, baseline=baseline, weight=weight
        )


def scales_at(order: str) -> str:
    return f"scales at {order}"


def _theory(card: Card, dataset: Dataset) -> Iterator[Variation]:
    theory = card.theory
    for order in (order for order in ORDERS if order != theory.order):
        yield _setting("theory", "order", "theory.order", order, False)
        # That order's own scale error, to see whether it covers the next.
        baseline = {"theory": {"order": order, "scale_covariance": False}} | _BY_POINTS
        for v in _scales(card):
            name, knob = f"{order}: {v.name}", scales_at(order)
            yield replace(v, knob=knob, name=name, counted=False, baseline=baseline)
    yield from _scales(card)
    if by_flavour(theory):
        other = "massless" if theory.heavy_quarks == "fonll" else "fonll"
        scheme = _setting("theory", "flavour scheme", "theory.heavy_quarks", other)
        yield replace(scheme, changes={"theory": {"heavy_quarks": other, "flavours": "variable"}})
    else:
        flavours = 4 if theory.flavours == "variable" else "variable"
        yield _setting("theory", "flavour scheme", "theory.flavours", flavours)
    for step in (-0.2, 0.2):
        yield _setting("theory", "bottom mass", "theory.m_bottom", round(theory.m_bottom + step, 3))
        if theory.flavours in (3, "variable"):
            yield _setting(
                "theory", "charm mass", "theory.m_charm", round(theory.m_charm + step, 3)
            )
    # These corrections are errors only where the card leaves them out.
    switches = {"target mass": "theory.target_mass", "higher twist": "theory.higher_twist"}
    if np.isin(dataset.target, ("d", "d/p")).any() and not theory.polarised:
        switches["deuteron"] = "data.deuteron_uncertainty"
    for knob, key in switches.items():
        flipped = not attrgetter(key)(card)
        yield _setting("theory", knob, key, flipped, flipped)
    yield from _assumptions(card)


def _assumptions(card: Card) -> Iterator[Variation]:
    theory, fit = card.theory, card.fit
    for step in (-_ALPHA_S_ERROR, _ALPHA_S_ERROR) if fit.mode == "gluon" else ():
        value = round((fit.alpha_s or DEFAULT_ALPHA_S) + step, 5)
        yield _setting("theory", "fixed alpha_s", "fit.alpha_s", value, by_flavour(theory))
    for step in (-0.3, 0.3) if theory.polarised else ():
        yield _setting("theory", "octet", "fit.strange_excess", fit.strange_excess + step)
    if not by_flavour(theory):
        return
    for step in (-0.3, 0.3):
        fraction = round(fit.strange_fraction + step, 3)
        yield _setting("theory", "strange quark", "fit.strange_fraction", fraction)
    yield _setting("theory", "prior on the sea", "fit.sea_error", 2 * fit.sea_error)
    for factor in (0.5, 2.0) if theory.higher_twist else ():
        prior = factor * theory.higher_twist_prior
        yield _setting("theory", "prior on the higher twist", "theory.higher_twist_prior", prior)


def _can_be_tried(variation: Variation, card: Card) -> bool:
    """Not so if it is not implemented, or stiffer than closure tests allow."""

    def stiffness(card: Card) -> list[str]:
        return too_few_parameters(card.theory, card.fit) + stiff_networks(card.networks)

    try:
        varied = variation.card(card)
        check_theory(varied.theory, varied.fit)
    except InputError:
        return False
    return stiffness(varied) == stiffness(card)


def fixed_knobs(card: Card, dataset: Dataset, groups: list[str]) -> list[str]:
    """Choices of theory that would count as errors, but have no alternative with this card."""
    counted = [v for v in _theory(card, dataset) if v.counted and v.group in groups]
    varied = {v.knob for v in counted if _can_be_tried(v, card)}
    return list(dict.fromkeys(v.knob for v in counted if v.knob not in varied))


def _without_training(chosen: list[Variation]) -> list[Variation]:
    """Changes of the data go to the points fit. A few are shown with new networks as well."""
    changes_data = [v for v in chosen if v.without or "data" in v.changes]
    last_by_knob = {v.knob: v for v in changes_data if v.group == "data" and v.counted}
    checks = [
        replace(v, name=f"{v.name}, new networks", counted=False) for v in last_by_knob.values()
    ]
    return [replace(v, baseline=_BY_POINTS) if v in changes_data else v for v in chosen] + checks


def variations(
    card: Card, uncut: Dataset, dataset: Dataset, windows: tuple[Window, ...]
) -> list[Variation]:
    """`dataset` is the cut one. A points fit has no `windows`."""
    names = list(dict.fromkeys(experiments(dataset).tolist()))
    chosen = [
        Variation("budget", "one experiment left out", f"without {name}", {}, False, name)
        for name in (names if len(names) > 1 else ())
    ]
    chosen += _data(card, uncut if card.data.cut_low_y or by_flavour(card.theory) else dataset)
    chosen += _moments(card, windows) if windows else ()
    chosen += _partons(card)
    chosen += _networks(card) if windows else ()
    chosen += _theory(card, dataset)
    chosen = [variation for variation in chosen if _can_be_tried(variation, card)]
    if windows and by_flavour(card.theory):
        chosen = _without_training(chosen)
    return sorted(chosen, key=lambda variation: GROUPS.index(variation.group))
