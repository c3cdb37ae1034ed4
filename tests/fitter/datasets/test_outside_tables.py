"""Tables as other people write them."""

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fitter
from fitter import InputError


@pytest.fixture
def cases(reference):
    return reference / "cases"


@pytest.mark.parametrize("settings", [{}, {"target": "d"}])
@pytest.mark.parametrize(
    "reaction",
    ["(NUMU + NUMUBAR) DEUT --> (MU- + MU+) X", r"$\nu_\mu$ d", "NUMUBAR D -> X", "antineutrino d"],
)
def test_neutrinos_are_refused(cases, tmp_path, settings, reaction):
    text = (cases / "neutrino_summed_beams.yaml").read_text()
    (path := tmp_path / "table.yaml").write_text(
        text.replace("(NUMU + NUMUBAR) DEUT --> (MU- + MU+) X", reaction)
    )
    with pytest.raises(InputError, match="neutrino scattering"):
        fitter.read_set(path, **settings)


def test_summed_charged_beams_name_their_target(cases, tmp_path):
    text = (cases / "neutrino_summed_beams.yaml").read_text().replace("NUMU + NUMUBAR", "MU- + MU+")
    (path := tmp_path / "table.yaml").write_text(text)
    assert set(fitter.read_set(path).target) == {"d"}
    table = pd.read_csv(cases / "one_wild_row.csv").assign(**{"lepton beam": "nu_mu"})
    with pytest.raises(InputError, match="is a neutrino"):
        fitter.read_set(table)


def test_one_wild_row_is_read_with_a_warning(cases):
    with pytest.warns(UserWarning, match="line 2"):
        assert len(fitter.read_set(cases / "one_wild_row.csv")) == 3
    table = pd.read_csv(cases / "one_wild_row.csv")
    with pytest.raises(InputError, match="per nucleon"):
        fitter.read_set(table.assign(Q2=8.0, stat_u=0.01))
    for faulty in ({"Q2": [0, 8, 12]}, {"stat_u": [0, 0.01, 0.01]}, {"x": [0, 0.2, 0.3]}):
        data = fitter.read_set(table.assign(value=0.3, **faulty))
        assert len(data) == 2
        assert "any cut would drop" in " ".join(data.notes)


@pytest.mark.parametrize(
    "cell", ["#DIV/0!", "#N/A", "#VALUE!", "#NAME?", "#WERT!", "#NV", "Err:502", "####"]
)
@pytest.mark.parametrize("column", [0, 4, 5])
def test_a_spreadsheets_error_is_no_value(cases, tmp_path, cell, column):
    rows = [line.split(",") for line in (cases / "spreadsheet_error.csv").read_text().split()]
    rows[-1][4:] = ["0.09", "0.003"]
    rows[-1][column] = cell
    (tmp_path / "table.csv").write_text("\n".join(map(",".join, rows)))
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    for path in (cases / "spreadsheet_error.csv", tmp_path / "table.csv", tmp_path / "table.xlsx"):
        data = fitter.read_set(path)
        assert len(data) == 2
        assert "left out (line 4)" in " ".join(data.notes)


def test_the_frame_has_y_and_the_beams(cases):
    frame = fitter.read_set(cases / "plan_with_beam_energies.csv").frame()
    assert frame["sqrt_s"].tolist() == [100] * 6
    assert frame[["y", "lepton_charge"]].iloc[0].tolist() == [0.4, -1]
    at_rest = (
        pd.read_csv(cases / "plan_with_beam_energies.csv")
        .drop(columns="y")
        .assign(El=9e3, Eh=0.938)
    )
    frame = fitter.read_set(at_rest).frame()
    assert np.isnan(frame["sqrt_s"]).all()
    assert frame["y"][0] == pytest.approx(12 / (2 * 0.938272 * 9e3 * 0.003))


def test_an_empty_card_says_what_it_means(tmp_path):
    (tmp_path / "card.toml").write_text("# nothing yet\n[data]\n")
    with pytest.warns(UserWarning, match="fixed-target"):
        assert fitter.read_card(tmp_path / "card.toml") == fitter.Card()
