"""The figures of "Structure functions" in docs/evolution.md. It takes about three minutes."""

import math
from dataclasses import replace
from pathlib import Path

import hoppet
import numpy as np
import pandas as pd
from hoppet_truth import FLAVOURS, GLUON, M_BOTTOM, M_CHARM, HoppetPartons

from evolution import MZ, StructureFunctionTable, Theory, evolve_moments, neutral_current

REFERENCE = Path(__file__).parents[2] / "tests" / "reference"


def _ubar(x):
    return 0.1939875 * x**-0.1 * (1 - x) ** 7


def _dbar(x):
    return 0.1939875 * x**-0.1 * (1 - x) ** 6


def _strange(x):
    return 0.2 * (_ubar(x) + _dbar(x))


# The input of hep-ph/0204316, and its masses and coupling.
LES_HOUCHES = {
    "g": lambda x: 1.7 * x**-0.1 * (1 - x) ** 5,
    "u": lambda x: 5.1072 * x**0.8 * (1 - x) ** 3 + _ubar(x),
    "d": lambda x: 3.06432 * x**0.8 * (1 - x) ** 4 + _dbar(x),
    "ubar": _ubar,
    "dbar": _dbar,
    "s": _strange,
    "sbar": _strange,
}
BENCHMARK = Theory("nnlo", "variable", 0.35, 2.0, m_charm=2**0.5, m_bottom=4.5)
ASYMMETRIC = LES_HOUCHES | {"s": lambda x: _strange(x) + 0.3 * x**0.6 * (1 - x) ** 5 * (1 - 6 * x)}
X = np.array([5e-5, 1e-3, 0.03, 0.3, 0.6, 0.75])
Q2_FROM = 2.25


def settings(order, flavours, mu_r=1.0, mu_f=1.0):
    """What `Theory` and `HoppetPartons` share."""
    factors = {"renormalisation_factor": mu_r, "factorisation_factor": mu_f}
    return {"order": order, "flavours": flavours, "alpha_s": 0.3, "q2_ref": Q2_FROM, **factors}


def grid(x, q2):
    return tuple(values.ravel() for values in np.meshgrid(x, q2))


def gap(ours, truth):
    """At each point, the largest difference in F2, FL or xF3, over F2."""
    return np.max([abs(ours[f].numpy() - truth[f]) / truth["F2"] for f in truth], 0)


def hoppet_gap(x, q2, shared, dy=0.05, **own):
    truth = HoppetPartons(**shared, partons=ASYMMETRIC, q2_start=Q2_FROM, dy=dy)
    ours = neutral_current(ASYMMETRIC, x, q2, q2_from=Q2_FROM, theory=Theory(**shared, **own))
    return gap(ours, truth.neutral_current(x, q2))


def in_one_scheme(q2, mu_r, mu_f):
    """Whether Q, mu_R and mu_F lie well to one side of each mass, as HOPPET needs."""
    scales = np.sqrt(q2)[:, None] * [1, mu_r, mu_f]
    sides = [(scales > 1.25 * m).all(1) | (scales < m / 1.25).all(1) for m in (M_CHARM, M_BOTTOM)]
    return np.all(sides, 0)


def chained_gap(x, q2, shared, dy=0.05):
    """The gap at one q2, with HOPPET's partons at mu_F fed to its fixed-flavour functions."""
    muf2, asked = shared["factorisation_factor"] ** 2 * q2, []
    nf = Theory(**shared).active_flavours(muf2)
    common = {"dy": dy, "x_min": 0.5 * min(x)}
    recording = ASYMMETRIC | {"g": lambda v: asked.append(v.item()) or ASYMMETRIC["g"](v)}
    HoppetPartons(**shared, **common, partons=recording, q2_start=Q2_FROM)
    evolved = {v: hoppet.Eval(v, math.sqrt(muf2)) for v in asked}
    partons = {
        name: lambda v, offset=offset: v.new_tensor(evolved[v.item()][GLUON + offset])
        for name, offset in FLAVOURS.items()
    }
    fixed = shared | {"flavours": nf, "alpha_s": hoppet.AlphaS(math.sqrt(muf2)), "q2_ref": muf2}
    truth = HoppetPartons(**fixed, **common, partons=partons, q2_start=muf2).neutral_current(x, q2)
    return gap(neutral_current(ASYMMETRIC, x, q2, q2_from=Q2_FROM, theory=Theory(**shared)), truth)


def fonll_gaps(scheme="FONLL-C-VFN", heavy_quarks="fonll"):
    """The largest relative difference from yadism, by function."""
    rows = pd.read_csv(REFERENCE / "fonll.csv").query("scheme == @scheme")
    theory = replace(BENCHMARK, heavy_quarks=heavy_quarks, sin2_theta_w=1 - (80.377 / MZ) ** 2)
    ours = neutral_current(LES_HOUCHES, rows.x, rows.Q2, q2_from=2.0, theory=theory)
    return {f: float(abs(ours[f].numpy() / rows[f].to_numpy() - 1).max()) for f in ours}


def bottom_step(theory, x):
    """The relative step of F2 where mu_F crosses the bottom mass."""
    q2 = (theory.m_bottom / theory.factorisation_factor) ** 2 * np.array([1 - 1e-9, 1 + 1e-9])
    f2 = neutral_current(LES_HOUCHES, *grid(x, q2), q2_from=Q2_FROM, theory=theory)["F2"]
    below, above = f2.numpy().reshape(2, -1)
    return above / below - 1


def fractional_moment_gap(
    shared, dy=0.05, x0=4e-5, orders=(1, 1.25, 1.5, 2, 2.25, 2.75, 3.5, 6.25)
):
    truth = HoppetPartons(**shared, partons=ASYMMETRIC, q2_start=Q2_FROM, x_min=x0 / 2, dy=dy)
    shapes = {
        name: lambda x, name=name: x.new_tensor(
            [truth.parton(name, v, Q2_FROM) for v in x.tolist()]
        )
        for name in ("nonsinglet", "nonsinglet_minus", "singlet", "gluon")
    }
    scales = (10.0, 1e4)
    ours = evolve_moments(shapes, orders, x0, Q2_FROM, scales, Theory(**shared))
    return max(
        abs(ours[name].numpy() / [truth.moments(name, orders, x0, q2) for q2 in scales] - 1).max()
        for name in shapes
    )


def les_houches_gluon_gap(order, k, coupling_matching):
    """x g(x) is minus the slope of its n = 1 moment in ln x0."""
    rows = pd.read_csv(REFERENCE / "les_houches.csv").query(
        "order == @order and flavours == 'variable' and mur2_over_muf2 == @k and 1e-6 < x < 0.8"
    )
    rows = rows[rows.g != 87.55]  # a misprint; see tests/reference/README.md
    theory = replace(
        BENCHMARK, order=order, renormalisation_factor=k**0.5, coupling_matching=coupling_matching
    )
    shapes = {
        "singlet": lambda x: sum(f(x) for name, f in LES_HOUCHES.items() if name != "g"),
        "gluon": LES_HOUCHES["g"],
    }

    def gluon(x, step=3e-4):
        low, high = (
            evolve_moments(shapes, [1], x * math.exp(shift), 2.0, 1e4, theory)["gluon"].item()
            for shift in (-step, step)
        )
        return (low - high) / (2 * step)

    return max(abs(gluon(row.x) / row.g - 1) for row in rows.itertuples())


def interpolation_gap(theory):
    """A wide table against narrow ones, at each point."""
    x, scales = np.r_[X, 0.85], np.geomspace(2.5, 5e4, 40)
    wide = {"x_min": 4e-5, "q2_min": 2.5, "q2_max": 5e4}
    table = StructureFunctionTable(LES_HOUCHES, **wide, q2_from=Q2_FROM, theory=theory)
    narrow = [neutral_current(LES_HOUCHES, x, q2, q2_from=Q2_FROM, theory=theory) for q2 in scales]
    truth = {f: np.concatenate([part[f].numpy() for part in narrow]) for f in narrow[0]}
    x, q2 = grid(x, scales)
    return x, q2, gap({f: table(f, x, q2) for f in truth}, truth)


def against_hoppet():
    scales = [2.5, 4, 7, 12, 20, 30, 70, 200, 1e3, 3e4]
    x, q2 = grid(np.r_[X, 0.85, 0.9], scales)
    for order in ("lo", "nlo", "nnlo"):
        for flavours in (3, 4, 5, "variable"):
            gaps = hoppet_gap(x, q2, settings(order, flavours))
            yield f"{order}, {flavours}: {gaps[x <= 0.75].max():.0e}; to x = 0.9: {gaps.max():.0e}"
    x, q2 = grid([1e-6, 1e-5], scales)
    yield f"x from 1e-6: {hoppet_gap(x, q2, settings('nnlo', 'variable')).max():.0e}"
    for factors in ((2, 1), (0.5, 1), (1, 2), (1, 0.5), (2, 2), (0.5, 0.5)):
        x, q2 = grid(X, scales if factors[0] >= 1 else scales[2:])
        clear = in_one_scheme(q2, *factors)
        fixed = hoppet_gap(x, q2, settings("nnlo", 4, *factors))
        variable = settings("nnlo", "variable", *factors)
        default = hoppet_gap(x, q2, variable)
        benchmark = hoppet_gap(x, q2, variable, coupling_matching="les_houches")
        chained = max(chained_gap(X, scale, variable).max() for scale in (12, 30))
        yield (
            f"nnlo, factors {factors}: fixed {fixed.max():.0e}; "
            f"variable {default[clear].max():.0e}, "
            f"across a mass {default.max():.0e}, chained {chained:.0e}; "
            f"les_houches {benchmark[clear].max():.0e}"
        )
    for order in ("lo", "nlo", "nnlo"):
        largest = fractional_moment_gap(settings(order, "variable"))
        yield f"moments from x0 = 4e-5, {order}: {largest:.0e}"


def with_masses():
    yield f"against yadism: {fonll_gaps()}"
    central, x = Theory("nnlo", "variable", 0.118, MZ**2), [2e-4, 0.01, 0.1, 0.4, 0.75]
    for order in ("nlo", "nnlo"):
        for mu_r, mu_f in ((1, 1), (2, 1), (0.5, 1), (1, 2), (1, 0.5), (2, 2), (0.5, 0.5)):
            factors = {"renormalisation_factor": mu_r, "factorisation_factor": mu_f}
            for masses in ("massless", "fonll"):
                steps = bottom_step(
                    replace(central, order=order, heavy_quarks=masses, **factors), x
                )
                listed = " ".join(f"{step:8.1e}" for step in steps)
                yield f"step at x = {x}: {listed} {order}, {mu_r}, {mu_f}, {masses}"
    for masses in ("massless", "fonll"):
        x, q2, gaps = interpolation_gap(replace(central, heavy_quarks=masses))
        yield f"interpolation, {masses}: {gaps.max():.0e}; at HERA {gaps[q2 < 1e5 * x].max():.0e}"
    x, q2 = grid(X, [1e4, 1e5, 1e6, 1e7])
    massless, fonll = (
        neutral_current(
            LES_HOUCHES, x, q2, q2_from=Q2_FROM, theory=replace(central, heavy_quarks=m)
        )
        for m in ("massless", "fonll")
    )
    sizes = gap(fonll, {f: values.numpy() for f, values in massless.items()}).reshape(4, -1).max(1)
    yield f"mass correction at Q2 = 1e4 to 1e7: {sizes}"


def against_les_houches():
    for order in ("nlo", "nnlo"):
        for matching in ("mass", "les_houches"):
            largest = max(les_houches_gluon_gap(order, k, matching) for k in (0.5, 2))
            yield f"Les Houches gluon, {order}, {matching}: {largest:.1e}"


if __name__ == "__main__":
    for part in (against_hoppet, with_masses, against_les_houches):
        for line in part():
            print("*", line, flush=True)
