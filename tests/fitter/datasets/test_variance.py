"""For random tables in every format, the covariance that reaches a fit is that of the file."""

import csv
import io
import tarfile
from collections import Counter

import numpy as np
import openpyxl
import pytest
import yaml
from numpy.testing import assert_allclose

from fitter import Card
from fitter.datasets.assemble import assemble

# Labels that look alike: by a prime, by case, beyond 30 letters, or as normalisations.
ALIKE = [
    "E",
    "E'",
    "E''",
    "e",
    "E_1",
    "beam energy",
    "beamenergy",
    "uncertainty due to the calibration of the beam",
    "uncertainty due to the calibration of the magnet",
    "norm",
    "overall normalization uncertainty of the experiment",
    "relative normalization between the two beam energies",
    "final state radiation",
]


class Table:
    """`columns` hold a label, whether it is correlated, whether in percent, and the cells."""

    def __init__(self, seed, repeats):
        rng = np.random.default_rng(seed)
        count = rng.integers(1, 6)
        self.x, self.q2 = rng.uniform(0.05, 0.6, count), rng.uniform(5, 90, count)
        self.value = rng.uniform(0.1, 0.4, count) * rng.choice([-1, 1], count)
        pool = ALIKE if repeats else [k for k in ALIKE if k not in ("e", "beamenergy")]
        sources = rng.choice(pool, rng.integers(0, 8), replace=repeats).tolist()
        labels = ["stat", *["uncor"] * rng.integers(0, 4 if repeats else 2), *sources]
        self.columns = []
        for label in labels:
            in_percent = bool(rng.integers(2))
            cells = rng.uniform(0.1 if label == "stat" else -1, 1, count) * (in_percent or 0.01)
            self.columns.append((label, label in sources, in_percent, cells.tolist()))

    def covariance(self):
        total = np.zeros((len(self.x), len(self.x)))
        for _, correlated, in_percent, cells in self.columns:
            sizes = np.array(cells) * (self.value / 100 if in_percent else 1)
            total += np.outer(sizes, sizes) if correlated else np.diag(sizes**2)
        return total

    def rows(self):
        return np.column_stack(
            [self.x, self.q2, self.value, *(c[3] for c in self.columns)]
        ).tolist()

    def plain_rows(self):
        names = [f"{'%' * p}{k}_{'c' if c else 'u'}" for k, c, p, _ in self.columns]
        return [["target", "x", "Q2", "g1", *names], *(["p", *row] for row in self.rows())]

    def hepdata_errors(self, row):
        return [
            (f"sys,{label}" if correlated else label, f"{cells[row]}%" if percent else cells[row])
            for label, correlated, percent, cells in self.columns
        ]


def as_text(rows):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def plain_csv(table, path):
    path.write_text(as_text(table.plain_rows()))


def workbook(table, path):
    book = openpyxl.Workbook()
    for row in table.plain_rows():
        book.active.append(row)
    book.save(path)


def hepdata_yaml(table, path):
    values = [
        {"value": v, "errors": [{"label": k, "symerror": e} for k, e in table.hepdata_errors(row)]}
        for row, v in enumerate(table.value.tolist())
    ]
    axes = [
        {"header": {"name": name}, "values": [{"value": v} for v in column.tolist()]}
        for name, column in (("X", table.x), ("Q**2", table.q2))
    ]
    measured = {"header": {"name": "G1(Q=P)"}, "values": values}
    path.write_text(yaml.dump({"independent_variables": axes, "dependent_variables": [measured]}))


def hepdata_csv(table, path):
    """As hepdata-converter writes it, with repeated labels numbered from 1."""
    labels, seen, header = [k for k, _ in table.hepdata_errors(0)], Counter(), ["X", "Q**2"]
    header.append("G1(Q=P)")
    for label in labels:
        seen[label] += 1
        name = f"{label}_{seen[label]}" if labels.count(label) > 1 else label
        header += [f"{name} +", f"{name} -"]
    rows = [row[:3] for row in table.rows()]
    for index, row in enumerate(rows):
        for _, cell in table.hepdata_errors(index):
            row += [cell, f"-{cell}".removeprefix("--")]
    path.write_text("#: name: Table 1\n" + as_text([header, *rows]))


def hepdata_record(table, path):
    hepdata_csv(table, inner := path.with_name("Table1.csv"))
    with tarfile.open(path, "w:gz") as archive:
        archive.add(inner, "record/Table1.csv")


def xfitter(table, path):
    names = ", ".join(f'"{column[0]}"' for column in table.columns)
    path.write_text(
        f"&Data\n Reaction = 'F2p'\n NData = {len(table.x)}\n"
        f" ColumnType = 2*'Bin', 'Sigma', {len(table.columns)}*'Error'\n"
        f" ColumnName = 'x', 'Q2', 'F2', {names}\n"
        f" Percent = {', '.join(str(column[2]) for column in table.columns)}\n&End\n"
        + as_text(table.rows())
    )


def covariance(*sets, **data):
    dataset = assemble(Card(data={"sets": sets} | data).data)
    return np.diag(dataset.uncorrelated**2) + dataset.shifts @ dataset.shifts.T


@pytest.mark.parametrize(
    "write", [plain_csv, workbook, hepdata_yaml, hepdata_csv, hepdata_record, xfitter]
)
def test_the_covariance_is_that_of_the_file(write, tmp_path):
    for seed in range(40):
        # A table of one's own is refused if it repeats a name.
        table = Table(seed, repeats=write not in (plain_csv, workbook))
        write(table, tmp_path / "table")
        assert_allclose(covariance(tmp_path / "table"), table.covariance(), atol=1e-15)


def test_the_card_joins_only_what_it_names():
    def table(name, header):
        return {"name": name, "text": f"x,Q2,F2,target,s_u,{header}\n0.2,9,0.3,p,0.01,0.02,-0.02"}

    own = table("a", "normalisation_c,b_c") | {"normalisation": 0.1}
    assert covariance(own)[0, 0] == pytest.approx(0.01**2 + 2 * 0.02**2 + 0.03**2)
    pair = table("a", "up:scale_c,down:scale_c"), table("b", "up:scale_c,other_c")
    assert_allclose(covariance(*pair, join=["*"]), [[9e-4, 4e-4], [4e-4, 9e-4]])
