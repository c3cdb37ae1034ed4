"""From the card's sets to one data set: read, join, cut, and tie each point to F2 or g1."""

import os
from collections import Counter
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np

from fitter.base.errors import InputError, suggestion
from fitter.card.card import Card
from fitter.card.set_names import is_named_set
from fitter.card.settings import DataSettings, SetSettings
from fitter.datasets import catalogue
from fitter.datasets.dataset import Dataset, Source
from fitter.datasets.longitudinal import R1998_RANGE, cross_section_over_f2, inelasticity, r1998
from fitter.datasets.overlaps import check_overlaps
from fitter.datasets.readers import read_file
from fitter.datasets.readers.cells import check_size

D_STATE = 0.05  # the deuteron's D-state probability
FEWEST_POINTS = 30
_RESONANCES_W2 = 3.5  # GeV2
# Up to here, Z exchange changes a cross section by a few per mille at most.
_PHOTON_ONLY_Q2 = 300.0


def read_set(source: Any, **settings: Any) -> Dataset:
    """One set as it stands, before cuts: a catalogue or nnpdf-data name, a path or a DataFrame.

    `settings` supply what a file lacks, as in the card: `target="p"`, `normalisation=0.02`.
    """
    entry = Card(data={"sets": [source]}).data.sets[0]
    return _read(Card(data={"sets": [entry.model_dump() | settings]}).data.sets[0])


def _is_named(entry: SetSettings) -> bool:
    return entry.text is None and is_named_set(entry.name)


def _read(entry: SetSettings) -> Dataset:
    if _is_named(entry):
        for key in ("target", "observable"):
            if getattr(entry, key):
                raise InputError(f"{entry.name}: already has its {key}; remove that key.")
        dataset = catalogue.load_named(entry.name)
        if entry.beam_energy:
            y = inelasticity(dataset.x, dataset.q2, entry.beam_energy)
            dataset = replace(dataset, y=np.where(np.isnan(dataset.y), y, dataset.y))
    elif entry.text is None and not os.path.exists(entry.name):  # noqa: PTH110
        name = Path(entry.name).name
        remedy = "check the path." if "." in name else suggestion(name, catalogue.entries())
        raise InputError(f"{entry.name}: is neither a file nor a catalogue name; {remedy}")
    else:
        dataset = read_file(entry)
        dataset = replace(dataset, origin=np.full(len(dataset), Path(entry.name).name))
    name = str(dataset.origin[0])
    if entry.tables and set(dataset.table.tolist()) != set(entry.tables):
        raise InputError(f"{name}: is not a HEPData submission; remove the key tables.")
    for label in entry.correlated:
        if label.lower() not in dataset.source_names:
            raise InputError(f"{name}: has no open error {label!r}; remove it from correlated.")
    if entry.r is not None:
        assumed = np.nan if entry.r == "measured" else entry.r
        dataset = replace(dataset, assumed_r=np.full(len(dataset), assumed))
    if entry.normalisation:
        label = f"{name}:normalisation" if _is_named(entry) else "normalisation"
        source = Source(label, "normalisation")
        return dataset.with_source(source, entry.normalisation * dataset.value)
    if not (dataset.sources or _is_named(entry)) and (dataset.target != "d/p").any():
        note = "has no correlated error at all; normalisation = 0.02 in the card would add 2%."
        return dataset.with_note(f"{name}: {note}")
    return dataset


def assemble(settings: DataSettings) -> Dataset:
    """Every point of the card's sets, before cuts."""
    parts: list[Dataset] = []
    names = [catalogue.catalogue_name(entry.name) for entry in settings.sets]
    for position, entry in enumerate(settings.sets):
        if entry in settings.sets[:position] or (
            _is_named(entry) and names[position] in names[:position]
        ):
            raise InputError(
                f"data.sets: {entry.name} is listed twice and overlaps itself; keep one."
            )
        part = _read(entry)
        name = str(part.origin[0])
        if not _is_named(entry):
            if name in catalogue.entries() or any(name == other.origin[0] for other in parts):
                name = f"{name}#{position + 1}"
            sources = tuple(
                replace(source, name=f"{name}:{source.name}") for source in part.sources
            )
            part = replace(part, origin=np.full(len(part), name), sources=sources)
        parts.append(part)
    check_size("data.sets", sum(map(len, parts)), len({s for p in parts for s in p.source_names}))
    doubts = check_overlaps(
        [p for p, e in zip(parts, settings.sets, strict=True) if not e.independent]
    )
    dataset = _join(Dataset.combine(parts), settings.join)
    dataset = replace(dataset, notes=(*dataset.notes, *doubts))
    files = {
        str(p.origin[0]) for p, e in zip(parts, settings.sets, strict=True) if not _is_named(e)
    }
    owned = [name.rpartition(":") for name in dataset.source_names]
    counts = Counter(label for owner, _, label in owned if owner in files)
    if repeated := [label for label, count in counts.items() if count > 1]:
        return dataset.with_note(
            f"the sources {', '.join(repeated)} occur in several files and count as independent; "
            "list those that are shared in data.join."
        )
    return dataset


def _matching(dataset: Dataset, pattern: str, key: str) -> list[str]:
    """The sources that a pattern names, with or without the set in front."""
    names = dataset.source_names
    wanted = pattern.lower().replace("[", "[[]")
    found = [
        name
        for name in names
        if fnmatchcase(name.lower(), wanted) or fnmatchcase(name.lower(), f"*:{wanted}")
    ]
    if not found:
        raise InputError(
            f"data.{key}: no source is called {pattern!r}; {suggestion(pattern, names)}"
        )
    return found


def _join(dataset: Dataset, join: tuple[str | tuple[str, ...], ...]) -> Dataset:
    renamed: dict[str, str] = {}
    for entry in join:
        if isinstance(entry, str):
            by_label: dict[str, list[str]] = {}
            for name in _matching(dataset, entry, "join"):
                by_label.setdefault(name.rpartition(":")[2], []).append(name)
            groups = [group for group in by_label.values() if len(group) > 1]
        else:
            names = (name for pattern in entry for name in _matching(dataset, pattern, "join"))
            groups = [group for group in [list(dict.fromkeys(names))] if len(group) > 1]
        if not groups:
            raise InputError(
                f"data.join: {entry!r} names only one source; add another or remove it."
            )
        for group in groups:
            if twice := renamed.keys() & set(group):
                raise InputError(f"data.join: {min(twice)} is joined twice; use one list for it.")
            owners, _, labels = zip(*(name.rpartition(":") for name in group), strict=True)
            renamed |= dict.fromkeys(group, f"{'+'.join(filter(None, owners))}:{labels[0]}")
    sources = tuple(replace(s, name=renamed.get(s.name, s.name)) for s in dataset.sources)
    return Dataset.combine([replace(dataset, sources=sources)])


def select(dataset: Dataset, settings: DataSettings, polarised: bool) -> Dataset:
    """The points and sources that an analysis uses, each point with its final `factor`."""
    wrong = (dataset.observable == "g1") != polarised
    if wrong.any():
        raise InputError(
            f"{dataset.origin[wrong][0]}: holds {dataset.observable[wrong][0]}, but "
            f"theory.polarised is {str(polarised).lower()}; change it or the sets."
        )
    if settings.deuteron_uncertainty:
        dataset = catalogue.with_deuteron_uncertainty(dataset)
    ignored = {n for p in settings.ignore_sources for n in _matching(dataset, p, "ignore_sources")}
    dataset = dataset.keep_sources([name not in ignored for name in dataset.source_names])
    if settings.systematics == "fixed":
        fixed = (replace(s, kind="absolute") if s.kind == "percent" else s for s in dataset.sources)
        dataset = replace(dataset, sources=tuple(fixed))

    keep = (dataset.q2 >= settings.q2_min) & (dataset.q2 <= (settings.q2_max or np.inf))
    keep &= (dataset.w2 >= settings.w2_min) & (dataset.x >= settings.x_min)
    if settings.cut_low_y:
        low = catalogue.low_y_points(dataset)
        if not low.any():
            raise InputError("data.cut_low_y: finds no BCDMS points with a low y; remove the key.")
        keep &= ~low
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
    return _with_factors(chosen)


def _with_factors(dataset: Dataset) -> Dataset:
    x, q2, y, factor = dataset.x, dataset.q2, dataset.y, dataset.factor.copy()
    is_g1 = dataset.observable == "g1"
    factor[is_g1] = (np.where(dataset.target == "d", 1 - 1.5 * D_STATE, 1) / (2 * x))[is_g1]

    is_cross_section = dataset.observable == "sigma_red"
    assumes_r = (
        (dataset.observable == "F2") & np.isfinite(dataset.assumed_r) & (dataset.target != "d/p")
    )
    # A cross section whose factor is set already came with its experiment's own R.
    needs_r = (is_cross_section & (factor == 1)) | assumes_r
    for wrong, message in (
        (
            needs_r & ~((y > 0) & (y <= 1)),
            "needs y between 0 and 1 to be corrected for R; give y or beam_energy, use tables "
            'made with a realistic R, or set r = "measured" to take F2 as it is',
        ),
        (
            is_cross_section & (q2 > _PHOTON_ONLY_Q2),
            f"has cross sections where Z exchange matters; set data.q2_max = {_PHOTON_ONLY_Q2:g}",
        ),
    ):
        if wrong.any():
            raise InputError(f"{dataset.origin[wrong][0]}: {message}.")
    with np.errstate(all="ignore"):  # points without y are not taken below
        true = cross_section_over_f2(x, q2, y, r1998(x, q2))
        assumed = cross_section_over_f2(x, q2, y, dataset.assumed_r)
    factor[needs_r] = np.where(is_cross_section, true, true / assumed)[needs_r]
    if (needs_r & ((x < R1998_RANGE["x"][0]) | (q2 < R1998_RANGE["q2"][0]))).any():
        dataset = dataset.with_note("R1998 is used below the x or Q2 range of its fit.")
    return replace(dataset, factor=factor)


def load_data(card: Card | None = None) -> Dataset:
    """The card's data after cuts, ready for training."""
    card = card or Card()
    return select(assemble(card.data), card.data, card.theory.polarised)
