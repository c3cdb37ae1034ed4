"""Run a small analysis at the lowest versions that pyproject.toml allows: `make lowest`.

Arguments: a folder to work in, then any packages to keep at their version in constraints.txt.
"""

import csv
import json
import re
import shutil
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
TRUE_ALPHA_S = 0.118  # of the noise-free table that is fitted
CARD = """
[data]
sets = ["small.xlsx"]
[theory]
target_mass = false
[networks]
replicas = 150
hidden = 6
steps = 20
[moments]
scales = 5
per_window = [5, 3]
[fit]
quark_parameters = [6, 4]
"""
TO_WORKBOOK = "import pandas; pandas.read_csv('small.csv').to_excel('small.xlsx', index=False)"
ON_A_CLUSTER = """
import distributed, fitter
local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
    workers = fitter.Workers(scheduler=cluster.scheduler_address)
    fitter.train("card.toml", "run", workers=workers)
"""


def lower_bounds() -> dict[str, str]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + project["optional-dependencies"]["dask"]
    return dict(re.split("[>=]=", requirement) for requirement in wanted)


def release(version: str) -> list[int]:
    return [*map(int, re.findall(r"\d+", version)), 0, 0][:3]


def lowest_wheel(python: Path, name: str, bound: str) -> str:
    """The first version from `bound` on that has a wheel for this Python."""
    command = [python, "-m", "pip", "index", "versions", "--only-binary=:all:", name.split("[")[0]]
    listing = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    versions = listing.partition("Available versions: ")[2].splitlines()[0].split(", ")
    return min((v for v in versions if release(v) >= release(bound)), key=release)


def install(folder: Path, kept: list[str]) -> tuple[Path, list[str]]:
    """The Python of a new environment, and what could not be lowered in it."""
    venv.create(folder, clear=True, with_pip=True)
    python = folder / "bin" / "python"
    tested = dict(re.findall(r"(?m)^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text()))
    pins, higher = [], []
    for name, bound in lower_bounds().items():
        version = tested[name] if name in kept else lowest_wheel(python, name, bound)
        pins.append(f"{name}=={version}")
        if release(version) != release(bound):
            cause = "kept on request" if name in kept else "no older wheel is on offer"
            higher.append(f"{name} {version} instead of {bound} ({cause})")
    print("Installing", *pins, flush=True)
    command = [python, "-m", "pip", "install", "--quiet", "--no-compile", *pins, ROOT]
    subprocess.run(command, check=True)
    return python, higher


def analyse(python: Path, folder: Path) -> dict[str, float]:
    """Use every dependency once, and return the fitted alpha_s."""
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    with (ROOT / "tests" / "reference" / "closure_open.csv").open() as table:
        header, *rows = (row[:11] for row in csv.reader(table))
    with (folder / "small.csv").open("w", newline="") as small:
        csv.writer(small).writerows([header, *rows[::3]])
    (folder / "card.toml").write_text(CARD)
    truncmom = python.with_name("truncmom")
    for command in (
        [python, "-c", TO_WORKBOOK],
        [truncmom, "data", "show", "slac_p"],
        [truncmom, "evolve", "--nonsinglet", "1,0.5,3", "--closure", "taylor", "--size", "20"],
        [python, "-c", ON_A_CLUSTER],
        [truncmom, "run", "card.toml", "--out", "run"],
        [truncmom, "export", "run"],
    ):
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "run" / "result.json").read_text())["alpha_s_mz"]


def main(folder: Path, kept: list[str]) -> None:
    python, higher = install(folder / "venv", kept)
    print("Not lowered:", "; ".join(higher) or "nothing", flush=True)
    alpha_s = analyse(python, folder / "analysis")
    print(f"alpha_s(MZ) = {alpha_s['value']:.4f} +- {alpha_s['error']:.4f}, true {TRUE_ALPHA_S}")
    if not abs(alpha_s["value"] - TRUE_ALPHA_S) < alpha_s["error"]:
        sys.exit("The analysis ran, but missed the true alpha_s.")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:])
