"""What a HEPData table means, whichever way it was written down."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fitter.base.errors import InputError, suggestion
from fitter.card.settings import SetSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.readers.cells import (
    Draft,
    ErrorColumn,
    UnfittableError,
    charge_named,
    collider_energy,
    experiment_named,
    is_uncorrelated,
    kinematic_name,
    number,
    plain,
    require_kinematics,
    to_number,
    without_totals,
    word,
)

_MISSING = ("-", "")


@dataclass
class Variable:
    """One dependent variable. Each point has its row, kinematics, value and (up, down) errors."""

    header: str
    qualifiers: dict[str, str]
    title: str = ""
    about: str = ""  # the table's description and DOI
    points: list[tuple[str, dict[str, Any], Any, dict[str, tuple[Any, Any]]]] = field(
        default_factory=list
    )


def unused_label(label: str, taken: dict[str, Any]) -> str:
    return label if label not in taken else unused_label(f"{label}'", taken)


def read_tables(
    readers: dict[str, Callable[[], Dataset | None]], name: str, settings: SetSettings
) -> Dataset:
    """The chosen tables of a submission, with a note on each that is absent or cannot be fitted."""
    for title in settings.tables:
        if title not in readers:
            raise InputError(f"{name}: has no table {title!r}; {suggestion(title, readers)}")
    parts, absent, notes = [], [], []
    for title in dict.fromkeys(settings.tables or readers):
        try:
            part = readers[title]()
        except UnfittableError as error:
            if settings.tables:
                raise
            notes.append(f"left out {error}")
            continue
        if part is None:
            absent.append(title)
        else:
            parts.append(part)
    if absent and (settings.tables or not parts):
        raise InputError(
            f"{name}: the file of {absent[0]} is absent; download the whole submission."
        )
    if not parts:
        raise UnfittableError(f"{name}: has no table to fit; {(notes or ['add one.'])[0]}")
    if absent:
        notes.append(
            f"{name}: lists {len(absent)} tables whose files are absent: {', '.join(absent)}."
        )
    dataset = Dataset.combine(parts)
    # A remark that holds for many tables is made once.
    places: dict[str, list[str]] = {}
    for note in dataset.notes:
        place, _, remark = note.partition(": ")
        places.setdefault(remark, []).append(place)
    remarks = [f"{at[0] if len(at) == 1 else name}: {remark}" for remark, at in places.items()]
    return replace(dataset, notes=(*remarks, *notes))


def to_dataset(variables: list[Variable], name: str, settings: SetSettings) -> Dataset:
    parts, refusals = [], []
    for variable in variables:
        try:
            if any(str(value).strip() not in _MISSING for _, _, value, _ in variable.points):
                parts.append(_draft(variable, name, settings).finish(settings))
        except UnfittableError as error:
            refusals.append(error)
    if not parts:
        raise refusals[0] if refusals else InputError(f"{name}: has no data points; add them.")
    dataset = Dataset.combine(parts)
    for refusal in refusals:
        dataset = dataset.with_note(f"left out {refusal}")
    return dataset


def _draft(variable: Variable, name: str, settings: SetSettings) -> Draft:
    observable, target = _meaning(variable, name)
    points = [point for point in variable.points if str(point[2]).strip() not in _MISSING]
    notes = []
    if len(points) < len(variable.points):
        notes.append("rows without a value were skipped.")
    rows = [row for row, *_ in points]
    value = np.array([number(entry, f"{name}, {row}, value") for row, _, entry, _ in points])
    headers = {
        kinematic_name(h): h
        for h in [*variable.qualifiers, *points[0][1]]
        if not h.endswith(("LOW", "HIGH"))
    }
    require_kinematics(list(headers), name)
    kinematics: dict[str, np.ndarray] = {}
    for key in ("x", "q2", "y"):
        if key in headers:
            cells = [str((variable.qualifiers | axes)[headers[key]]) for _, axes, _, _ in points]
            ends = [re.split(r"(?i)\s+to\s+|(?<=\d)\s*-\s*(?=\d)", cell) for cell in cells]
            if any(len(pair) > 1 for pair in ends):
                notes.append(f"{headers[key]} is given as a range; its middle is used.")
            kinematics[key] = np.array(
                [
                    np.mean([number(end, f"{name}, {row}, {headers[key]}") for end in pair])
                    for row, pair in zip(rows, ends, strict=True)
                ]
            )
    for key, entry in variable.qualifiers.items():
        if re.fullmatch(r"(p|plab|e|elab)\[gev(/c)?\]", word(key)) and (energy := to_number(entry)):
            kinematics["beam_energy"] = np.full(len(rows), energy)
    if "sqrt_s" in headers:
        cell = (variable.qualifiers | points[0][1])[headers["sqrt_s"]]
        kinematics |= collider_energy(to_number(str(cell)), len(rows))
    reactions = (text for key, text in variable.qualifiers.items() if re.match(r"(?i)re\b", key))
    if len(leptons := {text.split()[0] for text in reactions if text.split()}) == 1:
        kinematics["lepton_charge"] = np.full(len(rows), charge_named(leptons.pop()))
    errors = [
        _error_column(label, points, value, name, settings, notes)
        for label in dict.fromkeys(label for *_, labelled in points for label in labelled)
    ]
    return Draft(
        name,
        rows,
        value,
        kinematics,
        without_totals(errors, notes),
        [target] * len(rows) if target else None,
        [observable] * len(rows),
        experiment_named(variable.about),
        _assumed_r(variable),
        variable.title,
        notes,
    )


def _assumed_r(variable: Variable) -> float:
    """0 if the table says that it was extracted with R = 0. Any other R counts as realistic."""
    words = plain(f"{variable.header} {variable.about}")
    in_words = re.search(r"r=0(\.0*)?\)|taken?tobezero", words)
    in_qualifier = any(
        word(key) in ("r", "sig(l)/sig(t)") and to_number(r) == 0
        for key, r in variable.qualifiers.items()
    )
    return 0.0 if (in_words or in_qualifier) and "qcd" not in plain(variable.header) else np.nan


def _meaning(variable: Variable, name: str) -> tuple[str, str | None]:
    """The observable and the target, from the header and the reactions."""
    header = re.sub(r"\(r=(r\(qcd\)|[^()]*)\)|\[.*\]", "", word(variable.header))
    if re.fullmatch(r"f2\(?(q=)?(deut|d)\)?/f2\(?(q=)?p\)?", header):
        return "F2", "d/p"
    if "charm" in header or header in ("f2c", "f2cc"):
        raise UnfittableError(f"{name}: holds charm F2, which cannot be fitted; give inclusive F2.")
    if re.fullmatch(r"sig(ma)?[+-]?\(?(c=|name=)?(r|red|reduced)(,?nc)?\)?(e?[+-]p?)?", header):
        return "sigma_red", _reaction(variable, name)
    match = re.fullmatch(r"(f2|g1)\(?(?:[qc]=)?(p|d|deut|n)?\)?", header)
    if not match:
        return variable.header if "/" in header or "(" in header else header, _reaction(
            variable, name
        )
    return match[1], match[2] or _reaction(variable, name)


def _reaction(variable: Variable, name: str) -> str | None:
    targets = set()
    for key, reaction in variable.qualifiers.items():
        parts = re.fullmatch(r"\s*(\S+)\s+(\S+)\s*-+>\s*(.*?)\s*", reaction.upper())
        if re.match(r"re\b", key.lower()) and parts:
            lepton, target, final = parts[1], parts[2], parts[3].split()
            if len(final) != 2 or final[1] != "X" or "NU" in lepton + final[0]:
                raise UnfittableError(
                    f"{name}: {reaction} is not inclusive neutral-current scattering, so it "
                    "cannot be fitted; remove it."
                )
            targets.add(target)
    return " and ".join(sorted(targets)) or None


def _error_column(
    label: str,
    points: list[Any],
    value: np.ndarray,
    name: str,
    settings: SetSettings,
    notes: list[str],
) -> ErrorColumn:
    def size(cell: Any, where: str, central: float) -> float:
        text = str(cell).strip()
        if text in _MISSING:
            return 0.0
        return number(text.removesuffix("%"), where) * (abs(central) / 100 if "%" in text else 1)

    sizes, in_percent = np.zeros(len(value)), False
    for index, (row, _, _, errors) in enumerate(points):
        up_cell, down_cell = errors.get(label, ("", None))
        where = f"{name}, {row}, {label[:30]}"
        if label in errors and str(up_cell).strip() in _MISSING:
            notes.append("empty error cells count as zero.")
        up = size(up_cell, where, value[index])
        down = -up if down_cell is None else size(down_cell, where, value[index])
        if abs(abs(up) - abs(down)) > 1e-9 * abs(up):
            notes.append("asymmetric errors were averaged.")
        sizes[index] = np.copysign((abs(up) + abs(down)) / 2, up or -down)
        in_percent |= "%" in str(up_cell)
    key = plain(label)
    short = re.sub(r"^syst?,", "", key)
    if len(short) > 30:
        short = "norm" if "normali" in short else short[:30]
    open_to_doubt = re.fullmatch(r"(syst?(ematic)?|error)\.?'*", key)
    if open_to_doubt and key not in map(plain, settings.correlated):
        if key.startswith("sys"):
            notes.append(
                f'"{key}" does not say how it is correlated and counts as uncorrelated; '
                f'correlated = ["{key}"] in the card changes that.'
            )
        return ErrorColumn(short, sizes, False)
    correlated = not is_uncorrelated(label)
    return ErrorColumn(
        short + "'" * (len(key) > 34 and key.endswith("'")), sizes, correlated, in_percent
    )
