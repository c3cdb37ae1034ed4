"""Measure our speed beside that of the alternatives, and write benchmark.json.

    python experiments/benchmark.py --out DIR [--no-scale]

A ratio is their time over ours. Run it on an otherwise idle machine.
"""

import argparse
import compileall
import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

import torch
from benchmarks.one_evolution import compare_evolution
from benchmarks.scale import ROUNDS, TRUNCMOM, into, measure, measure_fits, measure_scale, medians
from benchmarks.training import compare_training
from threadpoolctl import threadpool_limits

import fitter

PEER = Path(__file__).parent / "benchmarks" / "tabulated_fit.py"


def race(preset, folder):
    """Both sides as fresh commands on all cores, with their imports, data and tables."""
    commands = {"ours": [TRUNCMOM, "run"], "theirs": [sys.executable, PEER]}
    runs = {
        side: (folder / f"{preset}-{side}", *c, "--preset", preset) for side, c in commands.items()
    }
    # The sides take turns, since a machine's speed drifts.
    orders = (list(runs)[:: (-1) ** k] for k in range(ROUNDS))
    rounds = [{side: into(*runs[side]) for side in order} for order in orders]
    figures = {side: medians([each[side] for each in rounds]) for side in runs}
    figures["ours"] |= into(*runs["ours"], watch_memory=True)
    ours, theirs = (json.loads((run[0] / "result.json").read_text()) for run in runs.values())
    figures["ours"]["alpha_s_mz"], figures["theirs"]["result"] = ours["alpha_s_mz"], theirs
    ratios = [each["theirs"]["to_result"] / each["ours"]["to_result"] for each in rounds]
    if (count := fitter.Card(preset=preset).networks.replicas) != theirs["replicas"]:
        fewer = *runs["theirs"], "--replicas", str(count)
        figures["theirs_with_our_replicas"] = medians([into(*fewer) for _ in range(ROUNDS)])
    return figures | {"ratios": ratios, "ratio": statistics.median(ratios)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--no-scale", action="store_true", help="skip the tenfold runs")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # Neither side pays for compiling, which an install does, or for a cold disk.
        for package in ("evolution", "fitter"):
            compileall.compile_dir(PEER.parents[2] / package, quiet=1)
        measure(sys.executable, "-c", "import fitter as f; f.load_data(f.Card(preset='world'))")
        content = {preset: race(preset, folder) for preset in ("world", "fixed-target")}
        content["fits"] = measure_fits(folder / "world-ours", folder)
        if not options.no_scale:
            content["scale"] = measure_scale(folder / "fixed-target-ours", folder)
    torch.set_num_threads(1)
    with threadpool_limits(1):
        evolution, training = compare_evolution(), compare_training()

    ratios = {
        "world_vs_tabulated_fit": content["world"]["ratio"],
        "fixed_target_vs_tabulated_fit": content["fixed-target"]["ratio"],
        "train_vs_scipy": training["ratio"],
        "train_share_of_matmul": training["matmul"]["share"],
        "evolve_direct_vs_hoppet": evolution["ratio"],
    }
    content |= {"training": training, "evolution": evolution, "cores": len(os.sched_getaffinity(0))}
    text = json.dumps({"ratios": ratios} | content, indent=1)
    (options.out / "benchmark.json").write_text(text + "\n")
    print(json.dumps(ratios, indent=1))


if __name__ == "__main__":
    main()
