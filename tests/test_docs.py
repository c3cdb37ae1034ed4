"""The examples in the README, the docs and the docstrings run."""

import doctest
import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import typer.main
from toy_pdf import write_set
from typer.testing import CliRunner

import evolution
import fitter
from fitter.cli import app

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
# These take minutes, so only their options are checked here; tests/fitter runs small ones.
SLOW = ("closure", "study")


def blocks(language, pages=PAGES):
    pattern = re.compile(rf"(?ms)^```{language}\n(.*?)^```")
    return [block for page in pages for block in pattern.findall(page.read_text())]


@pytest.fixture
def in_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_set(tmp_path / "my_pdf", "hessian")


@pytest.mark.parametrize("page", [p for p in PAGES if blocks("python", [p])], ids=lambda p: p.name)
@pytest.mark.usefixtures("unsaved_figures")
def test_python_examples(page, in_new_folder, capsys):
    names = {}
    for code in blocks("python", [page]):
        exec(code, names)
        printed = capsys.readouterr().out
        assert printed
        assert "nan" not in printed


@pytest.mark.usefixtures("unsaved_figures")
def test_docstring_examples(in_new_folder, small_card_file, small_run):
    for name in ("card.toml", "small.csv"):
        shutil.copy(small_card_file.with_name(name), name)
    shutil.copytree(small_run, "runs/other")
    fitter.run("card.toml", "runs/mine")
    runner, without = doctest.DocTestRunner(), []
    for package in (fitter, evolution):
        public = {name: getattr(package, name) for name in package.__all__}
        for name, member in public.items():
            names = {"fitter": fitter} if package is fitter else dict(public)
            test = doctest.DocTestParser().get_doctest(member.__doc__, names, name, None, 0)
            if not runner.run(test).attempted:
                without.append(name)
    assert runner.failures == 0
    assert without == ["InputError", "MZ", "EvolutionError", "Operator"]


def test_cards_and_tables(tmp_path):
    for text in blocks("toml"):
        assert fitter.Card(**tomllib.loads(text)) != fitter.Card(preset="world")
    for text in blocks("csv"):
        (tmp_path / "table.csv").write_text(text)
        assert len(fitter.read_set(tmp_path / "table.csv")) == text.count("\n") - 1


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
        for script in re.findall(r"experiments/[\w./]+\w", page.read_text()):
            assert (ROOT / script).exists(), f"{page.name}: {script}"


def test_commands_as_printed_and_the_readmes_result(in_new_folder, two_cores):
    shutil.copytree(ROOT / "experiments", "experiments")
    Path("my_table.csv").write_text(blocks("csv", [README])[0])
    Path("card.toml").write_text(blocks("toml", [README])[0])
    Path("nlo.toml").write_text(blocks("toml", [ROOT / "docs" / "running.md"])[0])
    lines = (line for block in blocks("sh") for line in block.splitlines())
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("truncmom ")
    ]
    for arguments in [["run", "--preset", "world", "--out", "runs/world"], *commands]:
        if arguments[0] in SLOW:
            typer.main.get_command(app).commands[arguments[0]].make_context("", arguments[1:])
        else:
            assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0

    mine, world = map(fitter.load_result, ("runs/mine", "runs/world"))
    assert mine.trusted
    assert not mine.warnings
    assert mine.data_sets[0]["pass_cuts"] == 2
    alpha_s = world.alpha_s_mz
    assert world.trusted
    assert alpha_s["experimental_error"] <= 0.0028
    assert abs(alpha_s["value"] - world.points_fit["alpha_s_mz"]["value"]) < alpha_s["error"]
    # The README's figure may differ by the Monte Carlo error on another machine.
    quoted = re.search(r"alpha_s\(MZ\), NNLO +([\d.]+)", README.read_text())
    assert alpha_s["value"] == pytest.approx(float(quoted[1]), abs=0.0005)


def test_the_fixed_target_result():
    result = fitter.run()
    assert result.trusted
    assert result.networks["chi2_per_point"] <= 1.05
    assert result.alpha_s_mz["replica_error"] == pytest.approx(result.alpha_s_mz["error"], rel=0.2)
    quoted = re.search(r"NLO, the preset \| ([\d.]+)", (ROOT / "docs" / "results.md").read_text())
    assert result.alpha_s_mz["value"] == pytest.approx(float(quoted[1]), abs=0.001)
