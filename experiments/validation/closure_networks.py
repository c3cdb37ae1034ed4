"""Closure of other networks: built-in ones from a card, and modules with the general prior.

python experiments/validation/closure_networks.py --out DIR [--shapes 2]

The truths are noise-free values from HOPPET, with massless quarks.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from closure_world import hoppet_world_truth
from torch import nn

import fitter


def stack(*sizes, activation=nn.Tanh, normalised=False):
    def make():
        layers = []
        for before, after in zip((3, *sizes), sizes, strict=False):
            layers += [nn.Linear(before, after), *[nn.LayerNorm(after)] * normalised, activation()]
        return nn.Sequential(*layers, nn.Linear(sizes[-1], 1))

    return fitter.Parts(network=make)


NETWORKS = {
    "built-in, 16 tanh": ({}, None),
    "built-in, 2 x 8 silu": ({"layers": 2, "hidden": 8, "activation": "silu"}, None),
    "module, 16 tanh": ({}, stack(16)),
    "module, 2 x 8 tanh": ({}, stack(8, 8)),
    "module, 2 x 8 gelu, normalised": ({}, stack(8, 8, activation=nn.GELU, normalised=True)),
    "module, 2 x 8 tanh, a third of the prior": ({"prior_width": 1 / 3}, stack(8, 8)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--shapes", type=int, default=2)
    options = parser.parse_args()
    card = fitter.Card(
        preset="world",
        theory={"heavy_quarks": "massless", "scale_covariance": False},
        networks={"replicas": 20, "steps": 120},
        moments={"interpolation_error": False},  # which would hide what the networks miss
    )
    truths = [hoppet_world_truth(card, 20 + k, 0.115 + 0.003 * k) for k in range(options.shapes)]
    rows = {}
    for number, (name, (settings, parts)) in enumerate(NETWORKS.items()):
        varied, out = card.changed(networks=settings), options.out / str(number)
        fits = fitter.closure_test(varied, out, experiments=0, truth=truths, parts=parts)
        found = [(fit["values"]["alpha_s_mz"], fit) for fit in fits["noise_free"]]
        rows[name] = {
            "largest bias": max((a["value"] - f["true"]["alpha_s_mz"] for a, f in found), key=abs),
            "mean error": np.mean([a["error"] for a, _ in found]),
            "trusted": sum(f["status"] == "ok" for _, f in found),
        }
    print(pd.DataFrame(rows).T.round(4).to_string())


if __name__ == "__main__":
    main()
