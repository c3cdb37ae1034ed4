"""Closure of the default analysis against HOPPET: bias, pulls and coverage.

    python experiments/validation/closure_hoppet.py --out DIR [--experiments 60] [--order nlo]
        [--replicas N]

The pseudo-data have the kinematics and errors of the card's data. Their target-mass correction
is integrated here directly, so they owe nothing to the code under test but its factors for R.
"""

import argparse

import numpy as np
from hoppet_truth import PROTON_MASS, SHAPES, HoppetPartons, with_sum_rules

import fitter

CASES = [
    (shape, alpha_s)
    for shapes, alpha_s in (
        (("standard", "hard_gluon"), 0.118),
        (("les_houches", "soft_gluon"), 0.110),
        (("hard_gluon", "soft_gluon"), 0.125),
    )
    for shape in shapes
]
STARTING_Q2 = 4.0


def with_target_mass(f2, x, q2):
    """Georgi and Politzer's F2 from the massless one (arXiv:0709.1775)."""
    m = PROTON_MASS**2 / q2
    r = np.sqrt(1 + 4 * m * x**2)
    xi = 2 * x / (1 + r)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u = xi + (1 - xi) * (nodes[:, None] + 1) / 2
    values = np.array(f2(np.vstack([xi, u]), q2))
    kernel = (6 * m * x**3 / r**4 + 12 * m**2 * x**4 * (u - xi) / r**5) / u**2
    integral = (1 - xi) / 2 * np.einsum("n,np,tnp->tp", weights, kernel, values[:, 1:])
    return x**2 / (xi**2 * r**3) * values[:, 0] + integral


def hoppet_truth(card, shape, alpha_s, q2_start=STARTING_Q2):
    """A `fitter.Truth` in the card's order and flavour scheme."""
    data = fitter.load_data(card)
    truth = HoppetPartons.from_mz(
        alpha_s,
        card.theory.order,
        flavours=card.theory.flavours,
        parameters=with_sum_rules(SHAPES[shape]) if isinstance(shape, str) else shape,
        q2_start=q2_start,
        dy=0.05,
    )
    if card.theory.target_mass:
        proton, deuteron = with_target_mass(truth.f2, data.x, data.q2)
    else:
        proton, deuteron = truth.f2(data.x, data.q2)
    f2 = np.select([data.target == "p", data.target == "d"], [proton, deuteron], deuteron / proton)
    moments = truth.moments("gluon", card.fit.orders, card.fit.x0, card.fit.q2)
    gluon = {f"gluon_n{n}_msbar": value for n, value in zip(card.fit.orders, moments, strict=True)}
    return fitter.Truth(alpha_s, data.factor * f2, gluon, shape if isinstance(shape, str) else "")


def print_summary(content):
    for entry in content["noise_free"]:
        biases = ", ".join(
            f"{name} {true:.4f} {entry['values'][name]['value'] - true:+.4f}"
            f" ({entry['values'][name]['error']:.4f})"
            for name, true in entry["true"].items()
            if name in entry["values"]
        )
        print(f"{entry['label']:12} {entry['status']}: true, bias (error): {biases}")
    for name, entry in content["statistics"].items():
        keys = ("bias", "pull_mean", "pull_width", "coverage", "interval_coverage")
        figures = (f"{key} {entry[key]['value']:.4f} +- {entry[key]['error']:.4f}" for key in keys)
        print(f"{name}: {entry['experiments']} fits, error {entry['mean_error']:.4f},", *figures)
    print("response:", content["response"])
    print("mean chi2:", content["mean_chi2"])
    p_values = [entry["p_value"] for entry in content["experiments"] if "p_value" in entry]
    print("called poor:", sum(p < 0.02 for p in p_values), "of", len(p_values))
    for kind in ("noise_free", "experiments"):
        print(f"not ok, {kind}:", sum(entry["status"] != "ok" for entry in content[kind]))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", required=True)
    parser.add_argument("--experiments", type=int, default=60)
    parser.add_argument("--order", choices=("lo", "nlo", "nnlo"))
    parser.add_argument("--card")
    parser.add_argument("--replicas", type=int)
    options = parser.parse_args()
    card = fitter.read_card(options.card) if options.card else fitter.Card()
    if options.replicas:
        card = card.changed(networks={"replicas": options.replicas})
    if options.order:
        card = card.changed(theory={"order": options.order})
    content = fitter.closure_test(
        card,
        options.out,
        experiments=options.experiments,
        truth=[hoppet_truth(card, *case) for case in CASES],
        progress=lambda label, done, total: print(f"{label}: {done}/{total}", flush=True),
    )
    print_summary(content)


if __name__ == "__main__":
    main()
