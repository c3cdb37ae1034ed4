import contextlib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from fitter import Card, InputError, load_data, read_set
from fitter.base import limits

CLEAN = """x,Q2,obs,target,value,stat_u,%syst_u,%*norm_c,beam_c
0.1,10.5,F2,p,0.4,0.003,1.0,2.0,-0.001
0.35,20,F2,d,0.2,0.004,1.5,2.0,0.002
0.55,40,F2,d/p,0.75,0.01,0,0,0.003
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def read_content(content, **settings):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_set(path, **settings)

    return read_content


def assert_is_the_clean_table(data):
    assert_allclose(
        [data.x, data.q2, data.value], [[0.1, 0.35, 0.55], [10.5, 20, 40], [0.4, 0.2, 0.75]]
    )
    assert_allclose([data.stat, data.uncorrelated], [[0.003, 0.004, 0.01], [0.005, 0.005, 0.01]])
    assert_allclose(data.shifts, [[0.008, -0.001], [0.004, 0.002], [0, 0.003]])
    assert data.target.tolist() == ["p", "d", "d/p"]
    assert [(s.name, s.kind) for s in data.sources] == [
        ("norm", "normalisation"),
        ("beam", "absolute"),
    ]


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp850"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]),
    q2=st.sampled_from(["Q2", "q2", "Q^2", "Q**2", "Q\N{SUPERSCRIPT TWO}", "Q2 [GeV^2]"]),
    above=st.sampled_from(["", "F2 against x and Q2\n\n", "# x, Q2, value\n", "Donn\xe9es 2020\n"]),
    between=st.sampled_from(["", "\n", "# a comment\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    number=st.sampled_from(["0.003", "3.0D-03", "3e-3", "+.003"]),
    upper=st.booleans(),
)
def test_tables_as_people_save_them(
    read, encoding, marks, q2, above, between, newline, number, upper
):
    text = CLEAN.replace("0.003", number).translate(str.maketrans(",.", marks)).replace("Q2", q2)
    lines = (text.upper() if upper else text).splitlines(keepends=True)
    assert_is_the_clean_table(
        read((above + between.join(lines)).replace("\n", newline).encode(encoding))
    )


@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 12),
    st.text(max_size=6) | st.sampled_from(list(',;"\n#%-e')),
)
def test_a_mangled_table_is_read_or_refused_but_never_crashes(read, start, length, insert):
    with contextlib.suppress(InputError):
        data = read(CLEAN[:start] + insert + CLEAN[start + length :])
        assert np.isfinite(data.value).all()
        assert (data.uncorrelated > 0).all()


@given(
    st.sampled_from([b"", b"PK\x03\x04", b"&Data\n", b"#: X,1\n", b"dependent_variables:"]),
    st.binary(max_size=200),
)
def test_noise_is_refused(read, start, noise):
    with pytest.raises(InputError):
        read(start + noise)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Q2", "Q", "gives Q"),
        ("Q2", "Q2 [GeV]", "gives Q"),
        ("0.35,", "-0.35,", "line 3: x is -0.35"),
        ("0.35,", "0.3.5,", "line 3, column x"),
        ("0.004", "", "line 3, column stat_u: is empty"),
        ("0.004", "-0.004", "line 3: stat is -0.004"),
        ("0.01,", "0,", "line 4: the uncorrelated error is 0"),
        ("0.2,", "inf,", "line 3, column value"),
        (",d,", ",Fe,", "line 3: the target 'Fe'"),
        ("F2,d,", "F2c,d,", "line 3: the observable 'F2c'"),
        ("F2,d,", "R,d,", "cannot be fitted"),
        ("_u", "", "no uncorrelated error"),
        ("beam_c", "norm_c", "two columns"),
        (",0.002", "", "line 3: has 8 cells"),
        ("10.5", '"1,010.5"', "mixes"),
        ("x,Q2,", "x,Q2,value,s_u\n0.1,9,0.3,0.01\nx,Q2,", "keep one table"),
        ("target", "kind", "does not name its target"),
    ],
)
def test_faults_are_named_with_their_place(read, old, new, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(CLEAN.replace(old, new))


def test_q_under_the_name_of_q2_is_caught_by_w2(read):
    with pytest.raises(InputError, match="holds Q"):
        read("x,Q2,W2,obs,target,value,stat_u\n0.5,3,9.88,F2,p,0.1,0.01\n")


def test_card_supplies_what_the_file_lacks(read):
    data = read(
        "x Q2 F2 stat_u sys\n0.1 10 0.4 0.01 0.02\n",
        target="p",
        normalisation=0.02,
        r=0,
        beam_energy=100,
    )
    assert (data.target[0], data.assumed_r[0], data.shifts[0, 0]) == ("p", 0, 0.008)
    assert data.y[0] == pytest.approx(0.533, abs=1e-3)
    assert "sys not counted" in data.notes[0]
    with pytest.raises(InputError, match="the card says d"):
        read(CLEAN, target="d")


def test_workbook_takes_the_sheet_named_format(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["x", "Q2", "value"])
    sheet = book.create_sheet("format")
    for line in CLEAN.splitlines():
        sheet.append(
            [float(c) if c[-1].isdigit() and c[0] in "-0123456789" else c for c in line.split(",")]
        )
    book.save(tmp_path / "no_suffix")
    assert_is_the_clean_table(read_set(tmp_path / "no_suffix"))


def test_a_cell_shown_in_percent_means_percent(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["x", "Q2", "F2", "target", "%stat_u", "beam_c"])
    book.active.append([0.1, 10, 0.4, "p", 0.015, 0.02])
    book.active["E2"].number_format = book.active["F2"].number_format = "0.0%"
    book.save(tmp_path / "t.xlsx")
    data = read_set(tmp_path / "t.xlsx")
    assert_allclose([data.stat[0], data.shifts[0, 0]], [0.006, 0.008])


def test_a_folder_of_plain_tables_is_not_taken_for_a_submission(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    with pytest.raises(InputError, match="one by one"):
        read_set(tmp_path)


def test_dataframe(tmp_path):
    (tmp_path / "t.csv").write_text(CLEAN)
    assert_is_the_clean_table(read_set(pd.read_csv(tmp_path / "t.csv")))


@pytest.mark.parametrize("limit", ["POINTS", "SOURCES", "FILE_BYTES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match="limit"):
        read(CLEAN)


@pytest.fixture
def halves(reference):
    table = pd.read_csv(reference / "closure_open.csv").iloc[:, :10]
    return [table[table["target"] == target] for target in ("p", "d")]


def test_sources_are_independent_between_files_unless_joined(halves):
    apart = load_data(Card(data={"sets": halves}))
    assert len(apart.sources) == 8
    assert "count as independent" in apart.notes[-1]
    joined = load_data(Card(data={"sets": halves, "join": ["bcdmsnorm"]}))
    column = joined.source_names.index("dataframe_1+dataframe_2:bcdmsnorm")
    assert len(joined.sources) == 7
    assert_allclose(joined.shifts[:, column], apart.shifts[:, [3, 7]].sum(1))
    assert len(load_data(Card(data={"sets": halves, "join": ["*"]})).sources) == 4
    pair = [["dataframe_1:bcdmsfb", "dataframe_2:bcdmsfs"]]
    assert len(load_data(Card(data={"sets": halves, "join": pair})).sources) == 7


def test_a_copy_of_the_same_events_is_refused(halves):
    copy = halves[0].assign(value=lambda table: table["value"] * 1.001)
    with pytest.raises(InputError, match="overlap, point by point"):
        load_data(Card(data={"sets": [halves[0], copy]}))
    with pytest.raises(InputError, match="same BCDMS measurement"):
        load_data(Card(data={"sets": ["bcdms_p", copy.assign(exp="bcdms")]}))
    with pytest.raises(InputError, match="overlaps itself"):
        load_data(Card(data={"sets": [pd.concat([copy, copy])]}))
    rebinned = copy.assign(exp="bcdms", Q2=copy["Q2"] * 1.05)
    doubtful = load_data(Card(data={"sets": [copy.assign(exp="bcdms"), rebinned]}))
    assert any("count twice" in note for note in doubtful.notes)
    noise = np.random.default_rng(1).normal(size=(2, len(copy))) * copy["stat_u"].to_numpy()
    others = [copy.assign(value=copy["value"] + row) for row in noise]
    assert len(load_data(Card(data={"sets": others}))) == 2 * len(copy)
