import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad
from typer.testing import CliRunner

from fitter.cli import app

SPARSE = Path(__file__).parent / "datasets" / "cases" / "evolve_sparse_table.txt"


def output(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).stdout


def evolved(*arguments):
    return json.loads(output("evolve", "--json", "--orders", "2", *arguments))


def test_a_sparse_table_of_a_simple_shape_gives_its_moments():
    answer = evolved(SPARSE)
    found = [row["initial"] for row in answer["moments"]]
    assert found == pytest.approx([0.1680723, 0.2049844], abs=5e-7)
    assert not [text for text in answer["warnings"] if "interpolation" in text]


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: x**0.5 * (1 - x) ** 3 * (1 + 9 * x**2) + 0.3 * x**-0.2 * (1 - x) ** 9,
        lambda x: x**0.5 * (1 - x) ** 3 * (0.6 - x),
    ],
    ids=["one sign", "both signs"],
)
def test_the_stated_error_covers_the_true_one(shape, tmp_path):
    def answer(x):
        table = np.column_stack([x, shape(x)])
        np.savetxt(tmp_path / "t.txt", table, header="x nonsinglet", comments="")
        found = evolved(tmp_path / "t.txt")
        (row,) = found["moments"]
        assert abs(row["initial"] - quad(shape, 0.1, 1)[0]) < row["interpolation_error"]
        return " ".join(found["warnings"])

    assert "interpolation may cost" in answer(np.loadtxt(SPARSE, skiprows=1)[:, 0])
    assert "interpolation" not in answer(np.linspace(0.02, 0.98, 60))


def test_words_in_any_case_and_the_version():
    words = {"--order": "LO", "--scheme": "MSbar", "--flavours": "Variable", "--solution": "Exact"}
    options = [*(text for pair in words.items() for text in pair), "--closure", "PROJECTED"]
    shape = "--nonsinglet", "1,1,4"
    assert evolved(*shape, *options) == evolved(*shape, *map(str.lower, options))
    assert output("--version") == f"truncmom {version('truncmom')}\n"
