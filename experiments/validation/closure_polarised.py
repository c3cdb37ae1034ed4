"""Closure of the polarised analysis against HOPPET, on noise-free g1 with small errors.

python experiments/validation/closure_polarised.py --out DIR [--shrink 0.1] [--replicas 1000]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from closure_hoppet import print_summary
from hoppet_truth import M_CHARM, HoppetPartons, coupling_from_mz

import fitter

# (norm, a, b, c) of x f = norm x^a (1-x)^b (1 + c x) at 2 GeV2.
QUARKS = {"uv": (1.3, 0.7, 3, 3), "dv": (-0.5, 0.7, 4, 4), "sea": (-0.045, 0.3, 7, 0)}
GLUONS = {
    "moderate": (1.5, 0.5, 5, 0),
    "large": (9.0, 1.1, 6, 0),
    "negative": (-2.0, 0.8, 4, 0),
    "peaked": (30.0, 1.8, 7, 0),
    "soft": (0.5, 0.3, 8, 0),
}


def pseudo_data_card(card, shrink):
    """The card with its own points as one table, with `shrink` times their total errors."""
    data = fitter.load_data(card)
    columns = {"x": data.x, "Q2": data.q2, "obs": "g1", "target": data.target, "value": data.value}
    errors = shrink * np.hypot(data.uncorrelated, np.linalg.norm(data.shifts, axis=1))
    return card.changed(data={"sets": [pd.DataFrame(columns | {"stat_u": errors})]})


def polarised_truth(card, name):
    data = fitter.load_data(card)
    partons = QUARKS | {"gluon": GLUONS[name]}
    # The three-flavour coupling equals the four-flavour one at the charm mass, at this order.
    at_charm = coupling_from_mz(card.fit.alpha_s, "nlo", M_CHARM**2), M_CHARM**2
    truth = HoppetPartons(
        "nlo", 3, *at_charm, polarised=True, parameters=partons, strange=0.0, dy=0.05
    )
    proton, nucleon = truth.g1(data.x, data.q2)
    g1 = np.select(
        [data.target == "p", data.target == "d"], [proton, nucleon], 2 * nucleon - proton
    )
    moments = truth.moments("gluon", card.fit.orders, card.fit.x0, card.fit.q2)
    gluon = {f"gluon_n{n}_msbar": value for n, value in zip(card.fit.orders, moments, strict=True)}
    return fitter.Truth(card.fit.alpha_s, 2 * data.x * data.factor * g1, gluon, name)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", required=True)
    parser.add_argument("--shrink", type=float, default=0.1)
    parser.add_argument("--replicas", type=int, default=1000)
    parser.add_argument("--experiments", type=int, default=0)
    options = parser.parse_args()
    card = fitter.read_card(Path(__file__).parents[1] / "gluon_spin.toml")
    card = pseudo_data_card(card.changed(networks={"replicas": options.replicas}), options.shrink)
    truths = [polarised_truth(card, name) for name in GLUONS]
    print_summary(
        fitter.closure_test(card, options.out, experiments=options.experiments, truth=truths)
    )


if __name__ == "__main__":
    main()
