"""One row per point, in the CJ/JAM convention: errors end in _u or _c, and % means percent."""

import re

import numpy as np

from fitter.base.errors import InputError
from fitter.datasets.readers.cells import (
    Draft,
    ErrorColumn,
    UnfittableError,
    charge_named,
    experiment_named,
    kinematic_name,
    known_observable,
    number,
    plain,
    require_kinematics,
    to_number,
    word,
)
from fitter.datasets.readers.grid import Grid

_ERROR = re.compile(r"(.*)[_ -]([uc])")
_ERROR_LIKE = re.compile(r"%|err|unc|sys|stat|norm|_[uc]\W")
_LABELS = {
    "obs": "observable",
    "observable": "observable",
    "target": "target",
    "exp": "experiment",
    "col": "experiment",
    "current": "current",
    "leptonbeam": "lepton",
    "lepton": "lepton",
    "leptoncharge": "lepton",
    "charge": "lepton",
    "value": "value",
}


def read_table(grid: Grid, name: str) -> Draft:
    table = _Table(grid, name)
    rows = [f"line {row.line}" for row in grid.rows]
    value = table.numbers(table.value_column)
    errors = []
    for index, (label, correlated) in table.errors.items():
        in_percent = "%" in grid.header[index]
        sizes = table.numbers(index, percent_of=value, in_percent=in_percent)
        if not correlated and in_percent:
            sizes = sizes * np.sign(value)
        errors.append(ErrorColumn(label, sizes, correlated, in_percent or table.has_percent(index)))
    for row, current in zip(rows, table.texts("current") or (), strict=False):
        if plain(current) == "cc":
            raise UnfittableError(
                f"{name}, {row}: charged-current data cannot be fitted; remove them."
            )
    observable = table.texts("observable")
    if observable is None and "value" not in table.columns:
        observable = [grid.header[table.value_column]] * len(rows)
    kinematics = {key: table.numbers(table.columns[key]) for key in ("x", "q2")}
    kinematics |= {key: table.optional(key) for key in ("y", "w2", "beam_energy", "sqrt_s")}
    if leptons := table.texts("lepton"):
        kinematics["lepton_charge"] = np.array([charge_named(text) for text in leptons])
    descriptions = table.texts("experiment") or [""] * len(rows)
    experiments = {text: experiment_named(text) for text in set(descriptions)}
    return Draft(
        name,
        rows,
        value,
        kinematics,
        errors,
        table.texts("target"),
        observable,
        [experiments[text] for text in descriptions],
        notes=table.notes(),
    )


class _Table:
    def __init__(self, grid: Grid, name: str) -> None:
        self._grid, self._name = grid, name
        self._decimal_marks: dict[str, str] = {}
        self.columns: dict[str, int] = {}
        self.errors: dict[int, tuple[str, bool]] = {}
        for index, header in enumerate(grid.header):
            self._classify(index, header)
        require_kinematics(list(self.columns), name)
        if all(correlated for _, correlated in self.errors.values()):
            raise InputError(
                f"{name}: has no uncorrelated error; end the name of the statistical one in _u "
                "(stat_u), and that of each correlated source in _c."
            )
        self.value_column = self._find_value()
        width = max(index for index, header in enumerate(grid.header, 1) if header)
        for line, cells in grid.rows:
            if len(cells) < width or any(cells[len(grid.header) :]):
                raise InputError(
                    f"{name}, line {line}: has {len(cells)} cells under {width} headers; fill "
                    "every cell, keep separators out of them, and start a comment with #."
                )

    def _classify(self, index: int, header: str) -> None:
        cleaned = re.sub(r"[\[(]%[\])]|[%*#]", "", header).strip().lower()
        if match := _ERROR.fullmatch(cleaned):
            entry = (plain(match[1]) or f"column{index + 1}", match[2] == "c")
            # A spreadsheet's second copy of a name would count the error twice.
            if entry in self.errors.values():
                raise InputError(f"{self._name}: has two columns {header!r}; rename or remove one.")
            self.errors[index] = entry
        elif key := kinematic_name(header) or _LABELS.get(word(header)):
            first = self.columns.setdefault(key, index)
            needed = key in ("x", "q2", "value", "target", "observable")
            if needed and any(
                row.cells[first : first + 1] != row.cells[index : index + 1]
                for row in self._grid.rows
            ):
                raise InputError(f"{self._name}: two columns are named {header!r}; remove one.")

    def _find_value(self) -> int:
        if "value" in self.columns:
            return self.columns["value"]
        named = [i for i, header in enumerate(self._grid.header) if known_observable(header)]
        if len(named) != 1:
            raise InputError(
                f'{self._name}: has no column "value"; give the measurement that name.'
            )
        return named[0]

    def texts(self, key: str) -> list[str] | None:
        index = self.columns.get(key)
        return None if index is None else [row.cells[index] for row in self._grid.rows]

    def has_percent(self, index: int) -> bool:
        return all(row.cells[index].endswith("%") for row in self._grid.rows)

    def optional(self, key: str) -> np.ndarray:
        cells = self.texts(key) or [""] * len(self._grid.rows)
        return np.array([to_number(cell.replace(",", ".")) for cell in cells], dtype=float)

    def numbers(
        self, index: int, percent_of: np.ndarray | None = None, in_percent: bool = False
    ) -> np.ndarray:
        values = np.empty(len(self._grid.rows))
        for position, (line, cells) in enumerate(self._grid.rows):
            cell, where = (
                cells[index],
                f"{self._name}, line {line}, column {self._grid.header[index]}",
            )
            for mark in ".,":
                if mark in cell:
                    self._decimal_marks.setdefault(mark, f"{cell[:30]!r} on line {line}")
            if len(self._decimal_marks) > 1:
                raise InputError(
                    f"{where}: the file mixes {' and '.join(self._decimal_marks.values())}; use "
                    "one decimal mark and no thousands separator."
                )
            scale = 1.0
            if percent_of is not None and (in_percent or cell.endswith("%")):
                cell, scale = cell.removesuffix("%"), percent_of[position] / 100
            values[position] = scale * number(cell.replace(",", "."), where)
        return values

    def notes(self) -> list[str]:
        used = {*self.columns.values(), *self.errors, self.value_column}
        unused = [
            header
            for index, header in enumerate(self._grid.header)
            if index not in used and _ERROR_LIKE.search(plain(header))
        ]
        if not unused:
            return []
        return [f"{', '.join(unused)} not counted as errors, since only names in _u or _c are."]
