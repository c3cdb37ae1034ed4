"""Wall time and peak memory of whole commands, as replicas and points grow."""

import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import fitter

TRUNCMOM = Path(sys.executable).with_name("truncmom")
ROUNDS = 3
STAGES = ("Reading", "Tabulating", "Training", "Fitting", "Drawing")
REPEAT = """
import statistics, timeit, fitter
card = fitter.Card(preset="world", fit={"method": "points"})
fitter.run(card)
print(statistics.median(timeit.repeat(lambda: fitter.run(card), "gc.enable()", number=1, repeat=9)))
"""


def _megabytes_in_use(process):
    """All that it holds, and what its workers hold besides."""
    try:
        of_workers = sum(worker.memory_full_info().uss for worker in process.children())
        return (process.memory_info().rss + of_workers) / 2**20
    except psutil.Error:
        return 0


def measure(*command, until=None, watch_memory=False):
    """The time to the command's end, to each stage that it announces, and to the file `until`.

    Watching the memory costs time, so a run does one or the other.
    """
    start, stages, peak = time.time(), {}, 0
    output = subprocess.DEVNULL if watch_memory else subprocess.PIPE
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=output, text=True) as process:
        for line in process.stderr or ():
            if line.startswith(STAGES):
                stages.setdefault(line.split()[0].strip(".\n").lower(), time.time() - start)
        while watch_memory and process.poll() is None:
            peak = max(peak, _megabytes_in_use(process))
            time.sleep(0.1)
    if process.returncode:
        raise RuntimeError(f"{command} failed")
    if watch_memory:
        return {"gigabytes": peak / 1024}
    figures = {"seconds": time.time() - start} | {f"to_{k}": v for k, v in stages.items()}
    return figures | ({"to_result": until.stat().st_mtime - start} if until else {})


def into(out, *command, **options):
    """`measure` for a command that writes to the folder `out`, which is emptied first."""
    shutil.rmtree(out, ignore_errors=True)
    until = None if "train" in command else out / "result.json"
    return measure(*command, "--out", out, until=until, **options)


def medians(rounds):
    return {key: float(np.median([figures[key] for figures in rounds])) for key in rounds[0]}


def time_and_memory(out, *command, rounds=1):
    timed = medians([into(out, *command) for _ in range(rounds)])
    return timed | into(out, *command, watch_memory=True)


def measure_fits(world_run, folder):
    """The world's points fit, and its moments fit from stored networks, at two orders."""
    figures = {}
    for order in ("nnlo", "n3lo"):
        card, out = folder / f"{order}.toml", folder / f"points-{order}"
        card.write_text(f'[theory]\norder = "{order}"\n')
        figures[f"moments_{order}"] = time_and_memory(
            folder / "refit", TRUNCMOM, "fit", world_run, card
        )
        card.write_text(f'preset = "world"\n{card.read_text()}[fit]\nmethod = "points"\n')
        figures[f"points_{order}"] = time_and_memory(out, TRUNCMOM, "run", card, rounds=ROUNDS)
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
        return time_and_memory(folder / label, TRUNCMOM, command, folder / f"{label}.toml")

    figures = {}
    for replicas in (300, 3000):
        figures[f"train_{replicas}"] = run(
            f"r{replicas}", f"[networks]\nreplicas = {replicas}", "train"
        )
    ensemble = fitter.load_ensemble(fixed_target_run)
    for copies in (1, 10):
        denser_table(ensemble, copies).to_csv(folder / f"{copies}.csv", index=False)
        card = f'[data]\nsets = ["{copies}.csv"]\n[networks]\nreplicas = 200'
        figures[f"points_x{copies}"] = run(f"points{copies}", card)
    return figures
