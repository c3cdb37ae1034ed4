"""Closure of the world's data, in any preset by flavour: bias, pulls and coverage of either fit.

    python experiments/validation/closure_world.py --out DIR [--method points]
        [--experiments 100] [--hoppet]

The truths are the built-in ones at three couplings. With --hoppet they are random shapes, on which
no setting was chosen, evolved by HOPPET with massless quarks. Their target mass and higher twist
are added here, so they owe nothing to the code under test but its factors for R.
"""

import argparse

import numpy as np
import pandas as pd
from closure_hoppet import PROTON_MASS, print_summary, with_target_mass
from hoppet_truth import HoppetPartons, mellin, shape

import fitter

STARTING_Q2 = 2.25


def random_flavours(generator, has_bump):
    """x f(x) by flavour, with the sum rules. The strange quark has a size and shape of its own."""
    draw = generator.uniform
    power = draw(-0.24, -0.12)
    norm = 0.12 * 1e-2 ** (-0.17 - power) * draw(0.85, 1.15)  # near the measured sea at x = 0.01
    terms = {
        "ubar": (norm, power, draw(6, 9), 0),
        "dbar": (norm, power, draw(6, 9), draw(0, 4)),
        "s": (norm * draw(0.3, 1.0), power, draw(5, 10), 0),
    }
    for name, number, large_x in (("uv", 2, draw(3.2, 4)), ("dv", 1, draw(4.2, 5.2))):
        exponents = draw(0.6, 0.8), large_x, draw(0.5, 3.5)
        terms[name] = (number / mellin(1, 1, *exponents), *exponents)
    left = 1 - sum((1 + (name[1:] != "v")) * mellin(2, *term) for name, term in terms.items())
    gluon = [(draw(-0.15, 0.2), draw(4, 9), draw(0, 3)), (5.0, 6.0, 0.0)]
    shares = (0.88, 0.12) if has_bump else (1.0, 0.0)
    gluon = [(left * s / mellin(2, 1, *g), *g) for s, g in zip(shares, gluon, strict=True)]

    def sum_of(*parts):
        return lambda x: sum(shape(x, *part) for part in parts)

    return {
        "u": sum_of(terms["uv"], terms["ubar"]),
        "d": sum_of(terms["dv"], terms["dbar"]),
        "ubar": sum_of(terms["ubar"]),
        "dbar": sum_of(terms["dbar"]),
        "s": sum_of(terms["s"]),
        "sbar": sum_of(terms["s"]),
        "g": sum_of(*gluon),
    }


def fixed_target_values(truth, points, f2, twist):
    """Cross sections, or F2 with an assumed R, from F1 with target mass (arXiv:0709.1775).

    They are over 1 + `twist`, which multiplies F2 at fixed FL.
    """
    x, q2, y, m = points.x, points.q2, points.y, PROTON_MASS**2 / points.q2
    r = np.sqrt(1 + 4 * m * x**2)
    xi = 2 * x / (1 + r)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    u = xi + (1 - xi) * (nodes[:, None] + 1) / 2
    neutrons = np.where(points.target == "d", 0.5, 0.0)
    both = [truth.neutral_current(np.vstack([xi, u]), q2, target=t, z_exchange=False) for t in "pn"]
    plain_f2, plain_fl = ((1 - neutrons) * both[0][k] + neutrons * both[1][k] for k in ("F2", "FL"))
    kernel = (m * x**2 / r**2 + 2 * m**2 * x**3 * (u - xi) / r**3) / u**2
    f1 = x / (xi * r) * (plain_f2[0] - plain_fl[0]) / (2 * xi)
    f1 += (1 - xi) / 2 * (weights @ (kernel * plain_f2[1:]))
    transverse = 2 * x * f1 / (1 + twist) + r**2 * f2 * twist / (1 + twist)
    of_f2 = 2 * (1 - y - m * x**2 * y**2)
    unit = np.where(
        points.observable == "F2", of_f2 + y**2 * r**2 / (1 + points.assumed_r), 1 + (1 - y) ** 2
    )
    return (of_f2 * f2 + y**2 * transverse) / unit


def hoppet_world_truth(card, seed, alpha_s, has_bump=False):
    """A `fitter.Truth` for a card with massless quarks."""
    data, generator = fitter.load_data(card), np.random.default_rng(seed)
    truth = HoppetPartons.from_mz(
        alpha_s,
        card.theory.order,
        flavours="variable",
        partons=random_flavours(generator, has_bump),
        q2_start=STARTING_Q2,
        dy=0.1,
        x_min=2e-5,
    )

    size, node = generator.uniform(1, 4), generator.uniform(0.3, 0.55)
    twist = size * data.x**2 * (data.x - node) / ((1 - data.x) * data.q2)

    def photon_f2(x, q2):
        return [truth.neutral_current(x, q2, target=t, z_exchange=False)["F2"] for t in "pn"]

    proton, neutron = with_target_mass(photon_f2, data.x, data.q2)
    deuteron = (proton + neutron) / 2
    values = np.select(
        [data.target == "p", data.target == "d"], [proton, deuteron], deuteron / proton
    )
    if (at := data.fl_from_qcd == 1).any():
        values[at] = fixed_target_values(truth, data.points(at), values[at], twist[at])
    if (at := ~np.isnan(data.sqrt_s)).any():
        x, q2, y = data.x[at], data.q2[at], data.y[at]
        full = truth.neutral_current(x, q2)
        photon = truth.neutral_current(x, q2, z_exchange=False)["F2"]
        beyond = y**2 * full["FL"] + data.lepton_charge[at] * (1 - (1 - y) ** 2) * full["xF3"]
        values[at] += full["F2"] - photon - beyond / (1 + (1 - y) ** 2)
    values *= data.factor * np.where(data.target == "d/p", 1, 1 + twist)
    moments = truth.moments("gluon", card.fit.orders, card.fit.x0, card.fit.q2)
    gluon = {f"gluon_n{n}_msbar": value for n, value in zip(card.fit.orders, moments, strict=True)}
    return fitter.Truth(alpha_s, values, gluon, f"shape {seed}{', bump' * has_bump}")


def as_table(data, values):
    """Noise-free `values` with the relative errors of `data`, as a table that a card can take."""
    at_collider = ~np.isnan(data.sqrt_s)
    columns = {
        "x": data.x,
        "Q2": data.q2,
        "obs": np.where(at_collider, "sigma_red", "F2"),
        "target": data.target,
        "RS": data.sqrt_s,
        "lepton beam": data.lepton_charge,
        "value": values / data.factor,
        "%stat_u": 100 * data.uncorrelated / data.value,
    }
    columns |= {f"%s{k}_c": 100 * shift / data.value for k, shift in enumerate(data.shifts.T)}
    return pd.DataFrame(columns)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", required=True)
    parser.add_argument("--method", choices=("moments", "points"), default="moments")
    parser.add_argument("--experiments", type=int, default=100)
    parser.add_argument("--hoppet", type=int, nargs="?", const=8, help="so many random shapes")
    parser.add_argument("--order", default="nnlo")
    parser.add_argument("--scale-covariance", action="store_true", help="keep it, and draw from it")
    parser.add_argument("--preset", default="world")
    parser.add_argument("--replicas", type=int, help="by default those of the preset")
    parser.add_argument("--first", type=int, default=0, help="the seed of the first random shape")
    options = parser.parse_args()
    theory = {"scale_covariance": options.scale_covariance, "order": options.order}
    card = fitter.Card(preset=options.preset, theory=theory, fit={"method": options.method})
    card = card.changed(networks={"replicas": options.replicas or card.networks.replicas})
    truth, couplings = "standard,hard,soft,bump", (0.118, 0.112, 0.124)
    if options.hoppet:
        card = card.changed(theory={"heavy_quarks": "massless"})
        truth = [
            hoppet_world_truth(card, options.first + k, couplings[k % 3], has_bump=k % 4 == 3)
            for k in range(options.hoppet)
        ]
    content = fitter.closure_test(
        card, options.out, experiments=options.experiments, truth=truth, alpha_s=couplings
    )
    print_summary(content)


if __name__ == "__main__":
    main()
