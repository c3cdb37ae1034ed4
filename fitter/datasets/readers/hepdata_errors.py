"""HEPData's errors: their sizes, how they are correlated, and the names of the sources."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from fitter.card.settings import SetSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.readers.cells import number, plain
from fitter.datasets.readers.error_columns import (
    ErrorColumn,
    is_total,
    is_total_of_systematics,
    kept_apart,
    numbered,
    parts_within,
    rest_of_total,
    spelling,
)
from fitter.datasets.readers.hepdata_meaning import Point

_EMPTY = ("-", "", "None")
_OPEN = re.compile(r"(syst?(ematic)?|error)\.?")  # says nothing on correlations
_STATISTICAL = re.compile(r"(?<![a-z])stat(?!e(?!rr)|ic|ion|us)")
_UNCORRELATED = re.compile(r"uncor(?!rect)")
_LONGEST_NAME = 30


def error_columns(
    points: list[Point],
    repeats: set[str],
    value: np.ndarray,
    name: str,
    settings: SetSettings,
    notes: list[str],
) -> list[ErrorColumn]:
    """One column for each label, under its whole name; `with_short_names` shortens them."""
    labels = list(dict.fromkeys(label for point in points for label in point.errors))
    # Sorted, so that labels which differ only in case get the same numbers in every table.
    in_order = sorted(labels)
    spelled = [re.sub(r"^syst?,", "", spelling(label)) for label in in_order]
    names = dict(zip(in_order, numbered(spelled), strict=True))
    stems = {label: label.rpartition("_")[0] if label in repeats else label for label in labels}
    read = {label: _read(label, names[label], points, value, name, notes) for label in labels}
    # Repeats of "sys" cannot be told from sys_1, sys_2 in an export. A sign shows them as shifts.
    signed = {
        stems[label]
        for label in repeats & read.keys()
        if (read[label].sizes * (np.sign(value) if read[label].scales else 1) < 0).any()
    }
    chosen = {plain(label) for label in settings.correlated}

    def is_correlated(label: str) -> bool:
        stem = stems[label]
        key = plain(stem)
        if not _OPEN.fullmatch(key):
            marked = _STATISTICAL.search(stem.lower()) or _UNCORRELATED.search(stem.lower())
            return not (marked or is_total(stem))
        if chosen & {key, plain(label)}:
            return True
        if key.startswith("sys") and stem in signed:
            notes.append(f'the errors "{key}" carry signs, so each counts as a correlated source.')
            return True
        if key.startswith("sys"):
            notes.append(
                f'"{key}" does not say how it is correlated and counts as uncorrelated; '
                f'correlated = ["{key}"] in the card changes that.'
            )
        return False

    columns = [
        (stems[label], column if is_correlated(label) else _uncorrelated(column))
        for label, column in read.items()
    ]
    sources = [column.name for _, column in columns if column.correlated]
    if twins := [names[k] for k in labels if names[k] in sources and names[k] not in spelled]:
        notes.append(kept_apart(twins))
    return _without_totals(columns, value, notes)


def _uncorrelated(column: ErrorColumn) -> ErrorColumn:
    return replace(column, sizes=np.abs(column.sizes), correlated=False)


def _read(
    label: str, source: str, points: list[Point], value: np.ndarray, name: str, notes: list[str]
) -> ErrorColumn:
    def size(cell: Any, where: str, central: float) -> float:
        text = str(cell).strip()
        if text in _EMPTY:
            return 0.0
        # The export puts its minus sign in front of a plus.
        digits = re.sub(r"^-\+", "-", text).removesuffix("%")
        return number(digits, where) * (central / 100 if "%" in text else 1)

    sizes, in_percent = np.zeros(len(value)), False
    for index, point in enumerate(points):
        up_cell, down_cell = point.errors.get(label, (0, 0))
        where = f"{name}, {point.row}, {label[:30]}"
        if str(up_cell).strip() in _EMPTY:
            notes.append("empty error cells count as zero.")
        up = size(up_cell, where, value[index])
        down = -up if down_cell is None else size(down_cell, where, value[index])
        if abs(abs(up) - abs(down)) > 1e-9 * abs(up):
            notes.append("asymmetric errors were averaged.")
        sizes[index] = np.copysign((abs(up) + abs(down)) / 2, up or -down)
        in_percent |= "%" in f"{up_cell}{down_cell}"
    return ErrorColumn(source, sizes, True, in_percent or None)


def _without_totals(
    columns: list[tuple[str, ErrorColumn]], value: np.ndarray, notes: list[str]
) -> list[ErrorColumn]:
    """A total repeats its parts, so only what it has beyond them counts."""
    totals = [column for label, column in columns if is_total(label)]
    subtotals = [column for label, column in columns if is_total_of_systematics(label)]
    others = [(k, c) for k, c in columns if not (is_total(k) or is_total_of_systematics(k))]
    systematics = [column for label, column in others if not _STATISTICAL.search(label.lower())]
    parts = [column for label, column in columns if not is_total(label)]
    # Beside a normalisation alone, the total systematic is a source like any other.
    if subtotals and any(not re.search("norm|lumi", column.name) for column in systematics):
        parts = [column for _, column in others]
        for total in subtotals:
            rest = _rest(total, systematics, value, "total systematic", notes)
            systematics, parts = systematics + rest, parts + rest
    for total in totals:
        parts += _rest(total, parts, value, "total", notes)
    return parts


def _rest(
    total: ErrorColumn, others: list[ErrorColumn], value: np.ndarray, what: str, notes: list[str]
) -> list[ErrorColumn]:
    parts = parts_within(total, others, value)
    if len(parts) < len(others):
        notes.append(
            f"the {what} error is too small to include every source; they count beside it."
        )
    rest = rest_of_total(total, parts, value)
    if not rest.any():
        notes.append(f"the {what} error is not counted, since its parts are.")
        return []
    if parts:
        notes.append(f"the {what} error exceeds its parts; the rest counts as uncorrelated.")
    return [ErrorColumn("rest", rest, correlated=False)]


def with_short_names(dataset: Dataset, name: str) -> Dataset:
    """Each source of a whole record under a short name, unless another would get the same one."""

    def shortened(label: str) -> str:
        short = plain(label)
        if len(short) <= _LONGEST_NAME:
            return short
        return "norm" if "normali" in short else short[:_LONGEST_NAME]

    counts = Counter(map(shortened, dataset.source_names))
    alike = [label for label in dataset.source_names if counts[shortened(label)] > 1]
    sources = (
        s if s.name in alike else replace(s, name=shortened(s.name)) for s in dataset.sources
    )
    dataset = replace(dataset, sources=tuple(sources))
    return dataset.with_note(f"{name}: {kept_apart(alike)}") if alike else dataset
