"""Measure our speed beside that of the alternatives, and write benchmark.json.

    python experiments/benchmark.py --out DIR [--no-scale]

A ratio is their time over ours. Run it on an otherwise idle machine.
"""

import argparse
import json
import os
import sys
import tempfile
from pathlib import Path

import torch
from benchmark_evolution import compare_evolution
from benchmark_scale import TRUNCMOM, measure, measure_fits, measure_scale
from benchmark_training import compare_training
from threadpoolctl import threadpool_limits

PEER = Path(__file__).with_name("tabulated_fit.py")


def race(preset, folder):
    """Both sides as fresh commands on all cores, with their imports, data and tables."""
    commands = {"ours": [TRUNCMOM, "run"], "theirs": [sys.executable, PEER]}
    figures = {}
    for side, command in commands.items():
        out = folder / f"{preset}-{side}"
        figures[side] = measure(
            *command, "--preset", preset, "--out", out, until=out / "result.json"
        )
    for side, keep in (("ours", lambda r: {"alpha_s_mz": r["alpha_s_mz"]}), ("theirs", dict)):
        figures[side] |= keep(json.loads((folder / f"{preset}-{side}" / "result.json").read_text()))
    return figures | {"ratio": figures["theirs"]["to_result"] / figures["ours"]["to_result"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--no-scale", action="store_true", help="skip the tenfold runs")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure(TRUNCMOM, "data", "list")  # so that neither side pays for a cold disk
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
        "train_vs_scipy": training["scipy_seconds"] / training["our_seconds"],
        "train_share_of_matmul": training["matmul"]["share"],
        "evolve_direct_vs_hoppet": evolution["hoppet_seconds"] / evolution["our_seconds"],
    }
    content |= {"training": training, "evolution": evolution, "cores": len(os.sched_getaffinity(0))}
    text = json.dumps({"ratios": ratios} | content, indent=1)
    (options.out / "benchmark.json").write_text(text + "\n")
    print(json.dumps(ratios, indent=1))


if __name__ == "__main__":
    main()
