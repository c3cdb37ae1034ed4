import shutil
import zipfile

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose

from fitter import Card, InputError, load_data, read_set
from fitter.base import limits

HEPDATA_CSV = """#: name: Table 1
#: description: Invented numbers.

#: P [GEV],,200.0
#: RE,,MU+ DEUT --> MU+ X
#: X,,0.35
Q**2 [GEV**2],SIG(L)/SIG(T),F2(R=0),stat +,stat -,sys +,sys -,"sys,beam, E +","sys,beam, E -"
10.0,0.1,0.25,0.004,-0.002,0.004,-0.004,-2%,2%
20.0,0.1,-,0,0,0,0,0,0

#: RE,,MU+ P --> MU+ X
#: X,,0.4 TO 0.5
MEAN(NAME=Q**2),F2,stat +,stat -
30.0,0.15,2.0%,-2.0%
"""

XFITTER = """* A comment
&Data
  Name = 'Invented F2'
  Reaction = 'NC e+-p F2'
  NDATA = 2
  ColumnType = 2*'Bin','Dummy','Sigma',4*'Error'
  ColumnName = 'Q2','x','ignore','reduced x-section',
               'stat','uncor','ignore','scale'
  Percent = 2*False, 2*.true.
  CInfo = 'A1', 'Z1'
  DataInfo = 2.0, 1.0
&End
&PlotDesc
  PlotOptions(1) = 'Title: a/b'
&End
10.0 0.1 9 0.4D0 0.003 0.004 50 -1.0
* 15.0 0.1 9 0.4 0.003 0.004 50 1.0
20.0 0.2 9 0.3 0.006 0.008 50 2.0
30.0 0.3 9 0.2 0.006 0.008 50 2.0
"""


def yaml_table(name="F2", x="0.2", reaction="E- P --> E- X", count=2):
    errors = [
        {"label": "stat", "symerror": 0.003},
        {"label": "sys,norm", "asymerror": {"plus": "2%", "minus": "-2%"}},
    ]
    variable = {
        "header": {"name": name},
        "qualifiers": [{"name": "RE", "value": reaction}, {"name": "X", "value": x}],
        "values": [{"value": 0.3, "errors": errors}] * count,
    }
    scales = [{"low": 8, "high": 12}] + [{"value": 20 + k} for k in range(count - 1)]
    axis = {"header": {"name": "Q**2", "units": "GEV**2"}, "values": scales}
    return yaml.dump({"independent_variables": [axis], "dependent_variables": [variable]})


@pytest.fixture
def read(tmp_path):
    def read_text(text, **settings):
        (tmp_path / "file").write_text(text)
        return read_set(tmp_path / "file", **settings)

    return read_text


@pytest.fixture
def submission(tmp_path):
    folder = tmp_path / "record"
    folder.mkdir()
    tables = {"a": yaml_table(), "b": yaml_table(x="0.3"), "c": yaml_table("SIG(L)/SIG(T)")}
    for name, text in tables.items():
        (folder / f"{name}.yaml").write_text(text)
    documents = [{"name": f"Table {name}", "data_file": f"{name}.yaml"} for name in "abcd"]
    (folder / "submission.yaml").write_text(yaml.dump_all([{"comment": "Invented."}, *documents]))
    return folder


def test_hepdata_csv_with_blocks(read):
    data = read(HEPDATA_CSV)
    assert_allclose([data.x, data.q2, data.value], [[0.35, 0.45], [10, 30], [0.25, 0.15]])
    assert_allclose([data.stat, data.uncorrelated], [[0.003, 0.003], [0.005, 0.003]])
    assert_allclose(data.shifts, [[-0.005], [0]])
    assert_allclose([data.assumed_r, data.y], [[0, np.nan], [0.0761, np.nan]], atol=1e-4)
    assert data.target.tolist() == ["d", "p"]
    for told in ("without a value", "asymmetric", "its middle", "counts as uncorrelated"):
        assert any(told in note for note in data.notes)
    assert read(HEPDATA_CSV, correlated=["sys"]).source_names == ["sys", "beam,e"]


def test_hepdata_yaml_table(read):
    data = read(yaml_table())
    assert_allclose(
        [data.x, data.q2, data.stat, data.shifts[:, 0]],
        [[0.2] * 2, [10, 20], [0.003] * 2, [0.006] * 2],
    )
    assert read(yaml_table("F2(Q=DEUT)/F2(Q=P)")).target[0] == "d/p"


def test_a_total_error_never_counts_twice(read):
    with_total = XFITTER.replace("'ignore','scale'", "'total','scale'")
    assert read(with_total).digest() == read(XFITTER).digest()
    table = (
        yaml_table()
        .replace("sys,norm", "total uncertainty")
        .replace("label: stat", "label: exp. stat")
    )
    assert (read(table).uncorrelated[0], read(table).sources) == (pytest.approx(0.006), ())
    assert read(yaml_table().replace("label: stat", "label: total")).uncorrelated[0] == 0.003


def test_submission_as_folder_file_and_zip(submission, tmp_path):
    archive = shutil.make_archive(tmp_path / "record", "zip", tmp_path, "record")
    for path in (submission, submission / "submission.yaml", archive):
        data = read_set(path)
        assert data.x.tolist() == [0.2, 0.2, 0.3, 0.3]
        assert data.source_names == ["norm"]
        assert any("Table c" in note and "cannot be fitted" in note for note in data.notes)
        assert any("absent: Table d" in note for note in data.notes)
    assert read_set(submission, tables=["Table b"]).x.tolist() == [0.3, 0.3]
    with pytest.raises(InputError, match="Table d is absent"):
        read_set(submission, tables=["Table d"])


def test_submission_with_the_same_events_twice_asks_for_a_choice(submission):
    for name in "ab":
        (submission / f"{name}.yaml").write_text(yaml_table(count=20))
    with pytest.raises(InputError, match=r"Table a and .*Table b overlap.*tables ="):
        load_data(Card(data={"sets": [submission]}))


def test_f2_at_r_of_zero_is_not_fitted_without_y(tmp_path):
    (tmp_path / "t.yaml").write_text(yaml_table("F2(R=0)", count=40))
    entry = {"name": str(tmp_path / "t.yaml")}
    with pytest.raises(InputError, match="needs y"):
        load_data(Card(data={"sets": [entry]}))
    assert (load_data(Card(data={"sets": [entry | {"beam_energy": 200}]})).factor < 1).all()
    assert (load_data(Card(data={"sets": [entry | {"r": "measured"}]})).factor == 1).all()


def test_xfitter(read):
    data = read(XFITTER)
    assert_allclose([data.x, data.q2, data.value], [[0.1, 0.2], [10, 20], [0.4, 0.3]])
    assert_allclose([data.uncorrelated, data.shifts[:, 0]], [[0.005, 0.01], [-0.004, 0.006]])
    assert (data.target[0], data.source_names) == ("d", ["scale"])
    assert "first 2 of 3 rows" in data.notes[0]


BOMB = "dependent_variables: &a0 [x, x]\n" + "".join(
    f"k{n}: &a{n} [{f'*a{n - 1}, ' * 9}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEPDATA_CSV.replace("F2", "F2(NAME=CHARM)"), "charm F2"),
        (HEPDATA_CSV.replace("0.25,", "0.25,1,"), "line 8: does not match"),
        (HEPDATA_CSV.replace("10.0,0.1,", "#DIV/0!,0.1,"), "line 8.*DIV/0"),
        (yaml_table(reaction="MU+ FE --> MU+ X"), "nucleus"),
        (yaml_table(reaction="NUMU P --> MU- X"), "not inclusive neutral-current"),
        (yaml_table().replace("Q**2", "Q"), "gives Q"),
        (yaml_table().replace("values", "numbers"), "not a whole HEPData table"),
        (BOMB, "expands past the limit"),
        (XFITTER.replace("NDATA = 2", "NDATA = 5"), "3 rows follow"),
        (XFITTER.replace("e+-p F2", "e+-p charm"), "cannot be fitted"),
        (XFITTER.replace("2.0, 1.0", "56.0, 26.0"), "nucleus"),
        (XFITTER.replace("2*.true.", ".true."), "Percent needs"),
        (XFITTER.replace("2*'Bin'", "99999999999*'Bin'"), "limit"),
    ],
    ids=lambda value: value[-20:],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_archive_that_expands_too_far(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("submission.yaml", " " * 2000)
    with pytest.raises(InputError, match="expands past"):
        read_set(tmp_path / "big.zip")
