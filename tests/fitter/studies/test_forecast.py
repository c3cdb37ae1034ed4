"""Forecasts from the world's points fit."""

import json
from pathlib import Path

import pandas as pd
import pytest

import fitter
from fitter import Card, InputError

pytestmark = pytest.mark.usefixtures("few_figures")

POINTS = Card(preset="world", fit={"method": "points"})
EIC = Path(__file__).parents[3] / "experiments" / "eic.csv"


@pytest.fixture(scope="module")
def real_run(tmp_path_factory):
    fitter.run(POINTS, folder := tmp_path_factory.mktemp("real"))
    return folder


def test_a_second_copy_of_the_data_shrinks_the_error_by_root_two(real_run, tmp_path):
    content = fitter.forecast(real_run, [entry.name for entry in POINTS.data.sets], tmp_path)
    before, after = (content[when]["alpha_s_mz"] for when in ("before", "after"))
    assert before == fitter.load_result(real_run).alpha_s_mz
    assert after["value"] == pytest.approx(before["value"], abs=1e-4)
    assert before["experimental_error"] / after["experimental_error"] == pytest.approx(
        2**0.5, rel=0.1
    )
    assert json.loads((tmp_path / "forecast.json").read_text())["after"] == content["after"]


def test_a_plan_needs_no_values(real_run, reference):
    plan = pd.read_csv(reference / "cases" / "plan_without_values.csv")
    beams = reference / "cases" / "plan_with_beam_energies.csv"
    with_ones = fitter.forecast(real_run, beams)["after"]["alpha_s_mz"]["error"]
    assert with_ones == pytest.approx(0.002833, abs=2e-6)
    for table in (plan, plan.assign(value=[0, 0, 1, 0, None, 0.3])):
        content = fitter.forecast(real_run, table)
        assert content["planned_points"] == 6
        assert content["after"]["alpha_s_mz"]["error"] == pytest.approx(with_ones, rel=1e-5)


@pytest.mark.long
def test_a_forecast_takes_only_relative_errors_from_its_table(real_run):
    planned = pd.read_csv(EIC, comment="#").query("Q2 > 10 and Q2 < 300 and x > 1e-3 and x < 0.6")
    first, second = (fitter.forecast(real_run, planned.assign(value=v)) for v in (1.0, 0.3))
    assert first["after"]["alpha_s_mz"]["error"] == pytest.approx(
        second["after"]["alpha_s_mz"]["error"], rel=1e-3
    )
    assert first["after"]["alpha_s_mz"]["error"] < first["before"]["alpha_s_mz"]["error"]
    with pytest.raises(InputError, match="no planned point passes"):
        fitter.forecast(real_run, planned.assign(Q2=planned["Q2"] / 1000))
