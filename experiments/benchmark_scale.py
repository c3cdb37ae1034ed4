"""Wall time and peak memory of whole commands, as replicas and points grow."""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import fitter

TRUNCMOM = Path(sys.executable).with_name("truncmom")
REPEAT = """
import sys, time, fitter
card = fitter.Card(preset="world", fit={"method": "points"})
for _ in range(3):
    start = time.perf_counter()
    fitter.run(card)
print(time.perf_counter() - start)
"""


def measure(*command, until=None):
    """The time to the command's end and, with `until`, to the writing of that file."""
    start = time.time()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    _, status, usage = os.wait4(subprocess.Popen(command, **quiet).pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    figures = {"seconds": time.time() - start, "gigabytes": usage.ru_maxrss / 2**20}
    return figures | ({"to_result": until.stat().st_mtime - start} if until else {})


def measure_fits(world_run, folder):
    """The world's points fit, and its moments fit from stored networks, at two orders."""
    figures = {}
    for order in ("nnlo", "n3lo"):
        card, out = folder / f"{order}.toml", folder / f"points-{order}"
        card.write_text(f'[theory]\norder = "{order}"\n')
        refit = TRUNCMOM, "fit", world_run, card, "--out", folder / f"moments-{order}"
        figures[f"moments_{order}"] = measure(*refit)
        card.write_text(f'preset = "world"\n{card.read_text()}[fit]\nmethod = "points"\n')
        run = TRUNCMOM, "run", card, "--out", out
        figures[f"points_{order}"] = measure(*run, until=out / "result.json")
    figures["points_repeated"] = float(subprocess.check_output([sys.executable, "-c", REPEAT]))
    return figures


def denser_table(ensemble, copies):
    """Pseudo-data at `copies` times as many distinct points, with the same relative errors."""
    data, generator = ensemble.dataset, np.random.default_rng(0)
    tables = []
    for target in ("p", "d", "d/p"):
        rows = np.tile(np.flatnonzero(data.target == target), copies)
        x, q2 = (
            part[rows] * generator.uniform(0.97, 1.03, len(rows)) for part in (data.x, data.q2)
        )
        smooth = ensemble.f2(x, q2, target)["value"].to_numpy()
        scale = smooth / data.value[rows]
        error = data.uncorrelated[rows] * scale
        columns = {"x": x, "Q2": q2, "obs": "F2", "target": target, "stat_u": error}
        columns["value"] = smooth + error * generator.standard_normal(len(rows))
        columns |= {f"s{k}_c": shift[rows] * scale for k, shift in enumerate(data.shifts.T)}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def measure_scale(fixed_target_run, folder):
    def run(label, text, command="run"):
        (folder / f"{label}.toml").write_text(text)
        return measure(TRUNCMOM, command, folder / f"{label}.toml", "--out", folder / label)

    figures = {}
    for replicas in (500, 5000):
        figures[f"train_{replicas}"] = run(
            f"r{replicas}", f"[networks]\nreplicas = {replicas}", "train"
        )
    ensemble = fitter.load_ensemble(fixed_target_run)
    for copies in (1, 10):
        denser_table(ensemble, copies).to_csv(folder / f"{copies}.csv", index=False)
        card = f'[data]\nsets = ["{copies}.csv"]\n[networks]\nreplicas = 200'
        figures[f"points_x{copies}"] = run(f"points{copies}", card)
    return figures
