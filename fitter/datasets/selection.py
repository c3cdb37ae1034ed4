"""The points that an analysis uses: the cuts, and what ties each point to F2 or g1."""

from dataclasses import replace

import numpy as np

from fitter.base.errors import InputError
from fitter.card.settings import DataSettings, TheorySettings, by_flavour, own_cuts
from fitter.datasets import catalogue
from fitter.datasets.dataset import LEAST_COLLIDER_ENERGY, Dataset, is_collider, needs_qcd_factor
from fitter.datasets.longitudinal import (
    R1998_LOWEST_Q2,
    R1998_LOWEST_X,
    cross_section_over_f2,
    r1998,
)
from fitter.datasets.sources import matching_sources

D_STATE = 0.05  # the deuteron's D-state probability
FEWEST_POINTS = 30
_RESONANCES_W2 = 3.5  # GeV2
# Up to here, Z exchange changes a cross section by a few per mille at most.
_PHOTON_ONLY_Q2 = 300.0


def select(dataset: Dataset, settings: DataSettings, theory: TheorySettings) -> Dataset:
    """The chosen points of the uncut `dataset`, with their final sources.

    Each has its final `factor`, except for a collider's cross sections, where QCD supplies it.
    """
    wrong = (dataset.observable == "g1") != theory.polarised
    if wrong.any():
        raise InputError(
            f"{dataset.origin[wrong][0]}: holds {dataset.observable[wrong][0]}, but "
            f"theory.polarised is {str(theory.polarised).lower()}; change it or the sets."
        )
    dataset = _with_chosen_sources(dataset, settings)
    keep = _passes_cuts(dataset, settings)
    if keep.sum() < FEWEST_POINTS:
        raise InputError(
            f"data: the cuts leave {keep.sum()} of {len(dataset)} points, fewer than "
            f"{FEWEST_POINTS}; loosen q2_min, q2_max, w2_min or x_min, or add sets."
        )
    chosen = dataset.points(keep)
    for name in dataset.set_names:
        if name not in chosen.set_names:
            chosen = chosen.with_note(f"{name}: no point passes the cuts.")
    if resonant := int((chosen.w2 < _RESONANCES_W2).sum()):
        chosen = chosen.with_note(
            f"{resonant} points lie among the resonances, where the theory fails; raise "
            "data.w2_min, or check that Q2 is not Q."
        )
    if by_flavour(theory):
        chosen = _with_checked_beams(chosen)
    return _with_factors(chosen)


def as_fixed_target(dataset: Dataset) -> Dataset:
    """Without beams, for the model that knows neither FL nor Z exchange."""
    unknown = np.full(len(dataset), np.nan)
    plain = replace(dataset, sqrt_s=unknown, lepton_charge=unknown)
    if not (names := dict.fromkeys(dataset.origin[needs_qcd_factor(dataset)].tolist())):
        return plain
    return plain.with_note(
        f"{', '.join(names)}: collider points are treated as fixed-target ones, with R1998; "
        'preset = "world" predicts FL and Z exchange for them.'
    )


def _with_chosen_sources(dataset: Dataset, settings: DataSettings) -> Dataset:
    if settings.deuteron_uncertainty:
        is_required = settings.deuteron_uncertainty is True
        dataset = catalogue.with_deuteron_uncertainty(dataset, is_required)
    ignored = {
        name
        for pattern in settings.ignore_sources
        for name in matching_sources(dataset, pattern, "ignore_sources")
    }
    dataset = dataset.keep_sources([name not in ignored for name in dataset.source_names])
    if settings.systematics == "fixed":
        fixed = (replace(s, kind="absolute") if s.kind == "percent" else s for s in dataset.sources)
        dataset = replace(dataset, sources=tuple(fixed))
    return dataset


def _passes_cuts(dataset: Dataset, settings: DataSettings) -> np.ndarray:
    q2_min = np.where(
        is_collider(dataset), max(settings.q2_min, settings.collider_q2_min or 0), settings.q2_min
    )
    general = {
        "q2_min": q2_min,
        "q2_max": settings.q2_max or np.inf,
        "w2_min": settings.w2_min,
        "x_min": settings.x_min,
    }
    keep = np.ones(len(dataset), dtype=bool)
    for name, entry in zip(dataset.set_names, settings.sets, strict=True):
        here = dataset.origin == name
        for key, limit in (general | own_cuts(entry)).items():
            variable, _, end = key.partition("_")
            values = getattr(dataset, variable)
            if np.isnan(values[here]).any():
                raise InputError(f"{name}: has no y for its cut {key}; give y or beam_energy.")
            keep &= ~here | (values >= limit if end == "min" else values <= limit)
    if settings.cut_low_y:
        low = catalogue.low_y_points(dataset)
        if settings.cut_low_y is True and not low.any():
            raise InputError("data.cut_low_y: finds no BCDMS points with a low y; remove the key.")
        keep &= ~low
    return keep


def _refuse(dataset: Dataset, wrong: np.ndarray, message: str) -> None:
    if wrong.any():
        first = np.argmax(wrong)
        place = f"x = {dataset.x[first]:g}, Q2 = {dataset.q2[first]:g}"
        raise InputError(f"{dataset.origin[first]}, {place}: {message}.")


def _with_checked_beams(dataset: Dataset) -> Dataset:
    x, q2, y = dataset.x, dataset.q2, dataset.y
    lacks_energy = (dataset.observable == "sigma_red") & ~is_collider(dataset)
    beyond_fixed_targets = (q2 > _PHOTON_ONLY_Q2) | (q2 > x * y * LEAST_COLLIDER_ENERGY**2)
    _refuse(
        dataset,
        lacks_energy & beyond_fixed_targets,
        "this cross section is from a collider, but has no energy; give RS, the square root of s "
        "in GeV, in the file, or sqrt_s in the card",
    )
    _refuse(
        dataset,
        needs_qcd_factor(dataset) & ~((y > 0) & (y <= 1)),
        "its y is not between 0 and 1; check y and RS, the square root of s in GeV",
    )
    lacks_charge = needs_qcd_factor(dataset) & np.isnan(dataset.lepton_charge)
    _refuse(
        dataset,
        lacks_charge & (q2 > _PHOTON_ONLY_Q2),
        "Z exchange makes this cross section depend on the lepton's charge; give lepton beam "
        "(e_plus or e_minus) in the file, or lepton_charge in the card",
    )
    for name in dict.fromkeys(dataset.origin[lacks_charge].tolist()):
        dataset = dataset.with_note(f"{name}: gives no lepton charge; the mean of both is taken.")
    return dataset


def _with_factors(dataset: Dataset) -> Dataset:
    x, q2, y, factor = dataset.x, dataset.q2, dataset.y, dataset.factor.copy()
    is_g1 = dataset.observable == "g1"
    factor[is_g1] = (np.where(dataset.target == "d", 1 - 1.5 * D_STATE, 1) / (2 * x))[is_g1]

    is_cross_section = (dataset.observable == "sigma_red") & ~is_collider(dataset)
    assumes_r = (
        (dataset.observable == "F2") & np.isfinite(dataset.assumed_r) & (dataset.target != "d/p")
    )
    # A cross section whose factor is set already came with its experiment's own R.
    needs_r = (is_cross_section & (factor == 1)) | assumes_r
    for wrong, message in (
        (
            needs_r & ~((y > 0) & (y <= 1)),
            "needs y between 0 and 1 to be corrected for R; give y, beam_energy or a collider's "
            'RS, use tables made with a realistic R, or set r = "measured" to take F2 as it is',
        ),
        (
            is_cross_section & (q2 > _PHOTON_ONLY_Q2),
            'has cross sections where Z exchange matters; use preset = "world", or set '
            f"data.q2_max = {_PHOTON_ONLY_Q2:g}",
        ),
    ):
        if wrong.any():
            raise InputError(f"{dataset.origin[wrong][0]}: {message}.")
    with np.errstate(all="ignore"):  # points without y are not taken below
        true = cross_section_over_f2(x, q2, y, r1998(x, q2))
        assumed = cross_section_over_f2(x, q2, y, dataset.assumed_r)
    factor[needs_r] = np.where(is_cross_section, true, true / assumed)[needs_r]
    if (needs_r & ((x < R1998_LOWEST_X) | (q2 < R1998_LOWEST_Q2))).any():
        dataset = dataset.with_note("R1998 is used below the x or Q2 range of its fit.")
    return replace(dataset, factor=factor)
