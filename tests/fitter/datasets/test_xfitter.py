import pytest
from numpy.testing import assert_allclose

from fitter import InputError

TERM = "TermName = 'R'\nTermSource = 'use:hf_scheme_DISNC'\nTheorExpr = 'R'\n"


@pytest.fixture
def read(read_text):
    def read_with(entries="", errors="'stat', 'a', 'b'", reaction="NC e+-p F2", **settings):
        return read_text(
            f"&Data\n Reaction = '{reaction}'\n NData = 2\n"
            " ColumnType = 'Dummy', 2*'Bin', 'Sigma', 3*'Error'\n"
            f" ColumnName = 'on', 'x', 'Q2', 'Sigma', {errors}\n Percent = 3*true\n"
            f"{entries}\n&End\n1 0.1 10 0.4 1 5 -3\n0 0.3 20 0.2 1 5 -1\n",
            **settings,
        )

    return read_with


@pytest.mark.parametrize(
    ("entries", "first"),
    [
        ("", [0.004, 0.02, -0.012]),
        ("SystScales(2) = 0.5", [0.004, 0.01, -0.012]),
        ("SystScales(2:3) = 2*0.5", [0.004, 0.01, -0.006]),
        ("SystScales = 2, , 0.5 ! a remark", [0.008, 0.02, -0.006]),
        ("SystScales = , 0.5", [0.004, 0.01, -0.012]),
        ("SystScales = 2*, 0.5", [0.004, 0.02, -0.006]),
        ("Percent (3) = F\nSystScales(3) = 1d-3", [0.004, 0.02, -0.003]),
        ("SystScales = 2\nSystScales = 3", [0.012, 0.02, -0.012]),
        ("ColumnName(6) = 'ignore'", [0.004, -0.012]),
    ],
)
def test_entries_land_where_fortran_puts_them(read, entries, first):
    data = read(entries)
    assert_allclose([data.stat[0], *data.shifts[0]], first)


@pytest.mark.parametrize(
    ("errors", "entries", "sources"),
    [
        ("'stat', 'a', 'b'", "", {"a": "normalisation", "b": "percent"}),
        ("'stat:A', 'a:N:A', 'b:C'", "", {"a": "absolute", "b": "percent"}),
        ("'stat const', 'a', 'b:M'", "Percent(2:3) = F F", {"a": "absolute", "b": "percent"}),
        ("'stat', 'a', 'b:M'", "ForceAdditive = .true.", {"a": "absolute", "b": "absolute"}),
        ("'stat', 'a:A', 'a:M'", "", {"a_1": "absolute", "a_2": "percent"}),
        ("'Stat.', 'my uncor', 'b'", "", {"b": "percent"}),
        ("'stat', 'stat_err', 'uncor:A'", "", {"stat_err": "normalisation"}),
    ],
)
def test_names_and_modifiers(read, errors, entries, sources):
    assert {source.name: source.kind for source in read(entries, errors).sources} == sources


def test_asymmetric_sources_totals_and_flags(read):
    assert_allclose(read(errors="'stat', 'a+', 'a-'").shifts[:, 0], [0.016, 0.006])
    assert_allclose(read(errors="'stat', 'a-', 'a+'").shifts[:, 0], [-0.016, -0.006])
    assert read(errors="'ignore', 'total', 'b'").uncorrelated[0] == pytest.approx(0.016)
    assert "exceeds its parts" in read(errors="'stat', 'total', 'b'").notes[0]
    flagged = read("ColumnType(1) = 'Flag'")
    assert (flagged.x.tolist(), "Flag is 0" in flagged.notes[0]) == ([0.1], True)


@pytest.mark.parametrize(
    ("reaction", "entries", "meaning"),
    [
        ("F2p", "", ("F2", "p")),
        ("F2d", "", ("F2", "d")),
        ("", TERM, ("sigma_red", "p")),
        ("", "ColumnName(4) = 'F2'", ("F2", "p")),
        ("NC e+-p", TERM + "TermInfo = 'type=F2'", ("F2", "p")),
        ("NC e+-p", "CInfo = 'A1','Z1','ratio'\nDataInfo = 2,1,1", ("F2", "d/p")),
    ],
)
def test_what_is_measured(read, reaction, entries, meaning):
    data = read(entries, reaction=reaction)
    assert (data.observable[0], data.target[0]) == meaning


def test_beams_from_the_term_and_meaning_from_the_card(read):
    data = read(TERM + "TermInfo = 'type=sigred:echarge=-1:energy=318'", reaction="")
    assert (data.sqrt_s[0], data.lepton_charge[0]) == (318, -1)
    assert read(reaction="", observable="F2", target="d").target[0] == "d"
    with pytest.raises(InputError, match="does not name its observable"):
        read(reaction="")


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("ColumnName(6) = 'a:P'", "Poisson"),
        ("ColumnName(6) = 'a:O'", "offset"),
        ("ColumnName(6) = 'a:X'", ":X"),
        ("ColumnName(6) = 'a@eps=0.5'", "@eps"),
        ("ColumnName(6) = 'a+'", "one side only"),
        ("ColumnName(6) = 2*'a+'", "two columns"),
        ("ColumnName(9) = 'a'", r"ColumnName\(8\) is not set"),
        ("ColumnType(6) = 'Eror'", "did you mean error"),
        ("SystScale = 2", "did you mean systscales"),
        ("Percent(0) = true", "subscript"),
        ("Percent(2) = yes", "true or false"),
        ("NColumn = 6", "NColumn is 6"),
        ("TheoryType = 'kfactor'", "kfactor"),
        ("NKFactor = 1", "k-factors"),
        (TERM + "TermName(2) = 'K'\nTheorExpr = 'R*K'", r"R\*K"),
        (TERM + "TermSource = 'use:hf_scheme_DISCC'", "DISCC"),
        (TERM + "TermInfo = 'type=FL'", "type=fl"),
        (TERM + "TermInfo = 'flav=c'", "flav=c"),
        (TERM + "TermInfo = 'evolution=lead'", "evolution=lead"),
        (TERM + "TermInfo = 'type=sigred'", "says F2"),
        (TERM + "TermInfo = 'energy=318:epolarity=0.3'", "polarised"),
        ("CInfo = 'theoryunit'\nDataInfo = 1000", "theoryunit"),
        ("CInfo = 'pernucleus'\nDataInfo = 1", "pernucleus"),
        ("NInfo = 1\nCInfo = 'Z1', 'A1'\nDataInfo = 1, 2", "leaves out 'A1'"),
        ("Reaction = 'NC e+-p integrated'", "integrated"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(read, entries, message):
    with pytest.raises(InputError, match=message):
        read(entries)
