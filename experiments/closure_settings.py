"""Bias and error of the fit's settings, on noise-free HOPPET data with random parton shapes.

    python experiments/closure_settings.py --out DIR [--shapes 12] [--seed 11]

A default is the setting with the smallest error among those whose bias stays below 0.0006.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from closure_hoppet import hoppet_truth
from closure_world import as_table
from hoppet_truth import with_sum_rules

import fitter

SETTINGS = {
    "default": {},
    **{f"{n} gluon parameters": {"fit": {"gluon_parameters": n}} for n in (2, 4)},
    **{f"{n} quark parameters": {"fit": {"quark_parameters": n}} for n in ([6, 4], [10, 8])},
    **{f"{n} scales": {"moments": {"scales": n}} for n in (4, 6)},
    **{f"{n} per window": {"moments": {"per_window": n}} for n in ([5, 3], [8, 6])},
}


def random_partons(generator):
    draw = generator.uniform
    return with_sum_rules(
        {
            "uv": (draw(0.5, 0.85), draw(3, 4.2), draw(0, 4)),
            "dv": (draw(0.5, 0.85), draw(4, 5.2), draw(0, 3)),
            "sea": (draw(-0.3, -0.05), draw(6, 10), 0),
            "gluon": (draw(-0.35, 0.3), draw(3.5, 9), draw(0, 3) * generator.integers(2)),
            "sea_norm": draw(0.08, 0.15),
        }
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--shapes", type=int, default=12)
    parser.add_argument("--seed", type=int, default=11)
    options = parser.parse_args()
    card, generator, rows = fitter.Card(), np.random.default_rng(options.seed), []
    data = fitter.load_data(card)
    for index in range(options.shapes):
        alpha_s, q2_start = (0.110, 0.118, 0.125)[index % 3], (2.0, 4.0)[index % 2]
        truth = hoppet_truth(card, random_partons(generator), alpha_s, q2_start)
        table = as_table(data, truth.values)
        ensemble = fitter.train(card.changed(data={"sets": [table]}), options.out / str(index))
        for name, changes in SETTINGS.items():
            result = fitter.extract(ensemble, **changes)
            bias = result.alpha_s_mz["value"] - alpha_s
            gluon = result.gluon_moments[0]["value"] - truth.gluon["gluon_n2_msbar"]
            rows.append((name, bias, abs(bias), abs(gluon), result.alpha_s_mz["error"]))
    table = pd.DataFrame(rows, columns=["setting", "bias", "largest", "largest_gluon", "error"])
    summary = {"bias": "mean", "largest": "max", "largest_gluon": "max", "error": "mean"}
    print(table.groupby("setting", sort=False).agg(summary).round(5).to_string())


if __name__ == "__main__":
    main()
