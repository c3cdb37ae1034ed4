"""HEPData's CSV export: qualifiers in comments, then blocks of rows."""

import re
from typing import Any

from fitter.base.errors import InputError
from fitter.card.settings import SetSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.readers.cells import (
    to_number,
)
from fitter.datasets.readers.grid import is_blank_or_comment, split_lines
from fitter.datasets.readers.hepdata import Variable, to_dataset, unused_label


def read_csv(text: str, name: str, settings: SetSettings) -> Dataset:
    lines = text.split("\n")
    header_line = next((line for line in lines if re.search(r" \+\"?\s*[,;\t]", line)), ",")
    delimiter = max(",;\t", key=lambda mark: len(re.findall(rf" [+-]\"?\s*{mark}", header_line)))
    variables: list[Variable] = []
    qualifiers: dict[str, str] = {}
    described: dict[str, str] = {}
    header: list[str] = []
    for line, cells in split_lines(lines, delimiter, name):
        if cells and cells[0].startswith("#:") and not any(cells[1:]):
            cells = cells[0].split(",")  # a spreadsheet may have left the comments as they were
        filled = [
            cell if delimiter == "," else re.sub(r"(\d),(\d)", r"\1.\2", cell) for cell in cells
        ]
        if not any(cells):
            continue
        if is_blank_or_comment(cells):
            if header and cells[0].startswith("#:"):
                header, qualifiers = [], {}
            if match := re.match(r"#:\s*(table_doi|name|description)\s*:\s*(.*)", " ".join(cells)):
                described[match[1]] = match[2].strip()
            elif cells[0].startswith("#:") and ":" not in cells[0][2:] and any(cells[1:]):
                qualifiers[cells[0][2:].strip()] = [cell for cell in filled if cell][-1]
        elif _is_csv_header(cells):
            header = cells
            title, about = described.get("name", ""), " ".join(described.values())
            variables.append(Variable(header[_value_column(header)], qualifiers, title, about))
        elif header:
            _add_csv_point(variables[-1], header, filled, name, line)
        elif sum(to_number(cell) is not None for cell in filled) > 2:
            raise InputError(
                f"{name}, line {line}: has no header with errors above it; export the table again."
            )
    return to_dataset(variables, name, settings)


def _is_csv_header(cells: list[str]) -> bool:
    return any(re.search(r"\S\s*\+$", cell) for cell in cells)


def _value_column(header: list[str]) -> int:
    return next(index for index, cell in enumerate(header) if cell.endswith("+")) - 1


def _add_csv_point(
    variable: Variable, header: list[str], cells: list[str], name: str, line: int
) -> None:
    column = _value_column(header)
    labels = [label for label in header[column + 1 :] if label]
    width = column + 1 + len(labels)
    if (
        len(cells) < width
        or any(cells[width:])
        or "".join(h[-1] for h in labels) != "+-" * (len(labels) // 2)
    ):
        raise InputError(
            f"{name}, line {line}: does not match its header of one value and pairs of errors; "
            "export the table again."
        )
    errors: dict[str, tuple[Any, Any]] = {}
    for index in range(column + 1, width, 2):
        errors[unused_label(header[index][:-1].strip(), errors)] = (cells[index], cells[index + 1])
    variable.points.append(
        (f"line {line}", dict(zip(header[:column], cells, strict=False)), cells[column], errors)
    )
