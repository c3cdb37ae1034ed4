"""How far the result moves between seeds, beside the Monte Carlo error that each one quotes.

python experiments/validation/seed_scatter.py [--preset world] [--seeds 10]
"""

import argparse

import pandas as pd

import fitter


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--preset", default="world")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    rows = []
    for seed in range(1, options.seeds + 1):
        result = fitter.run(fitter.Card(preset=options.preset, networks={"seed": seed}))
        alpha_s, gluon = result.alpha_s_mz, result.gluon_moments[0]
        rows.append(
            {key: alpha_s[key] for key in ("value", "error", "monte_carlo_error", "total_error")}
            | {"gluon": gluon["value"], "trusted": result.trusted}
        )
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    print(table.round(5).to_string(), table.agg(["mean", "std"]).round(5), sep="\n")


if __name__ == "__main__":
    main()
