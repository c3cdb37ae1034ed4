"""Bias and error of the fit's settings, on noise-free HOPPET data with random parton shapes.

    python experiments/validation/closure_settings.py --out DIR [--preset world] [--shapes 6]
        [--seed 12]

The lowest settings lie on either side of the floors in fitter/fit/verdict.py. The fixed-target
defaults were chosen on the shapes of seed 11, and the world's on the built-in truths.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from closure_hoppet import hoppet_truth
from closure_world import as_table, hoppet_world_truth
from hoppet_truth import with_sum_rules

import fitter

SETTINGS = {
    "default": {},
    **{f"{n} gluon parameters": {"fit": {"gluon_parameters": n}} for n in (2, 4)},
    **{
        f"{n} quark parameters": {"fit": {"quark_parameters": n}} for n in ([4, 3], [6, 4], [10, 8])
    },
    **{f"{n} scales": {"moments": {"scales": n}} for n in (4, 6)},
    **{f"{n} per window": {"moments": {"per_window": n}} for n in ([5, 3], [8, 6])},
}
# These need training, so only the first three shapes get them.
NETWORKS = {"hidden": (3, 5), "prior_width": (0.3, 0.7)}
WORLD = {
    "gluon_parameters": (5, 7, 12),
    "valence_parameters": (4, 6),
    "sea_parameters": (4, 6),
    "gluon_prior": (2, 5),
}
COUPLINGS = (0.110, 0.118, 0.125)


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


def fixed_target(index, seed, out):
    card, generator = fitter.Card(), np.random.default_rng(seed)
    partons = [random_partons(generator) for _ in range(index + 1)][-1]
    truth = hoppet_truth(card, partons, COUPLINGS[index % 3], (2.0, 4.0)[index % 2])
    card = card.changed(data={"sets": [as_table(fitter.load_data(card), truth.values)]})
    ensemble = fitter.train(card, out / str(index))
    for name, changes in SETTINGS.items():
        yield name, truth, fitter.extract(ensemble, **changes)
    for key, values in NETWORKS.items() if index < 3 else ():
        for value in values:
            networks = {key: value, "replicas": 400}
            yield f"{key} = {value}", truth, fitter.run(card.changed(networks=networks))


def world(index, seed, _):
    theory = {"heavy_quarks": "massless", "scale_covariance": False}
    card = fitter.Card(preset="world", theory=theory, fit={"method": "points"})
    truth = hoppet_world_truth(card, 100 * seed + index, COUPLINGS[index % 3], index % 4 == 3)
    card = card.changed(data={"sets": [as_table(fitter.load_data(card), truth.values)]})
    yield "default", truth, fitter.run(card)
    for key, values in WORLD.items():
        for value in values:
            yield f"{key} = {value}", truth, fitter.run(card.changed(fit={key: value}))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--preset", choices=("fixed-target", "world"), default="fixed-target")
    parser.add_argument("--shapes", type=int, default=6)
    parser.add_argument("--seed", type=int, default=12)
    options, rows = parser.parse_args(), []
    fits = world if options.preset == "world" else fixed_target
    for index in range(options.shapes):
        for name, truth, result in fits(index, options.seed, options.out):
            bias = result.alpha_s_mz["value"] - truth.alpha_s
            gluon = result.gluon_moments[0]["value"] - truth.gluon["gluon_n2_msbar"]
            rows.append((name, bias, abs(bias), abs(gluon), result.alpha_s_mz["error"]))
    table = pd.DataFrame(rows, columns=["setting", "bias", "largest", "largest_gluon", "error"])
    summary = {"bias": "mean", "largest": "max", "largest_gluon": "max", "error": "mean"}
    print(table.groupby("setting", sort=False).agg(summary).round(5).to_string())


if __name__ == "__main__":
    main()
