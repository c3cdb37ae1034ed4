"""Is any wrong result trusted? A scan over scales, moments and networks on noise-free data.

    python experiments/validation/resolution_scan.py --out DIR [--presets fixed-target world]

The data are HOPPET's at NNLO with massless variable flavours, so F2 has its full step at the bottom
mass. The script fails if a trusted alpha_s lies more than half its error from the truth.
"""

import argparse
import sys
from itertools import product
from pathlib import Path

import pandas as pd
from closure_hoppet import hoppet_truth
from closure_world import as_table, hoppet_world_truth

import fitter

ALPHA_S = 0.118
SCANS = {
    # Hidden units; scales; moments per window; whether the interpolation error is counted.
    "fixed-target": ((5, 10, 16), (4, 8, 12, 16, 20), ((5, 3), (8, 6)), (False,)),
    "world": ((8, 16, 24), (5, 9, 14, 20), ((7, 3), (12, 5), (20, 8)), (True,)),
}
# The other choice for the interpolation error, with the preset's own networks.
OTHERWISE = {"fixed-target": (10, (12, 16, 20), (7, 4)), "world": (16, (5, 9, 14, 20), (12, 5))}


def scan(preset, out):
    if preset == "world":
        card = fitter.Card(preset=preset, theory={"heavy_quarks": "massless"})
        truth = hoppet_world_truth(card, 100, ALPHA_S)
    else:
        card = fitter.Card(theory={"order": "nnlo", "flavours": "variable"})
        truth = hoppet_truth(card, "standard", ALPHA_S)
    card = card.changed(data={"sets": [as_table(fitter.load_data(card), truth.values)]})
    sizes, *others = SCANS[preset]
    for hidden in sizes:
        ensemble = fitter.train(
            card.changed(networks={"hidden": hidden}), out / f"{preset}-{hidden}"
        )
        settings = list(product(*others))
        if hidden == (other := OTHERWISE[preset])[0]:
            settings += [(scales, other[2], not others[2][0]) for scales in other[1]]
        for scales, per_window, counted in settings:
            moments = {"scales": scales, "per_window": per_window, "interpolation_error": counted}
            row = {"preset": preset, "hidden": hidden} | moments
            try:
                result = fitter.extract(ensemble, moments=moments)
            except fitter.InputError:
                yield row | {"trusted": False, "refused": True}
                continue
            alpha_s, gluon = result.alpha_s_mz, result.gluon_moments[0]
            yield row | {
                "trusted": result.trusted,
                "error": alpha_s["error"],
                "pull": (alpha_s["value"] - ALPHA_S) / alpha_s["error"],
                "foreseen": result.details["resolution_bias"]["alpha_s_mz"] / alpha_s["error"],
                "error_over_points": result.details["error_over_points_fit"]["alpha_s_mz"],
                "gluon_pull": (gluon["value"] - truth.gluon["gluon_n2_msbar"]) / gluon["error"],
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--presets", nargs="+", default=list(SCANS), choices=list(SCANS))
    options = parser.parse_args()
    table = pd.DataFrame(row for preset in options.presets for row in scan(preset, options.out))
    print(table.round(4).to_string())
    largest = table.assign(size=table["pull"].abs()).groupby(["preset", "trusted"])["size"]
    print(largest.agg(["size", "max"]))
    sys.exit(bool((table.loc[table["trusted"], "pull"].abs() > 0.5).any()))


if __name__ == "__main__":
    main()
