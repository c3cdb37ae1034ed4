"""The figures of "N3LO" in docs/evolution.md. It takes about two minutes."""

from dataclasses import replace

import numpy as np
from hoppet_truth import coupling_from_mz
from neutral_current_accuracy import (
    LES_HOUCHES,
    Q2_FROM,
    bottom_step,
    fractional_moment_gap,
    grid,
    hoppet_gap,
    in_one_scheme,
    interpolation_gap,
    settings,
)

from evolution import MZ, Theory, neutral_current, running_coupling

FONLL = Theory("n3lo", "variable", 0.118, MZ**2, heavy_quarks="fonll")
X = [3e-4, 0.01, 0.1, 0.4, 0.75]
FACTORS = ((2, 2), (0.5, 0.5), (2, 1), (0.5, 1), (1, 2), (1, 0.5))
MU_R_NOT_BELOW_MU_F = tuple((mu_r, mu_f) for mu_r, mu_f in FACTORS if mu_r >= mu_f)


def scaled(theory, mu_r, mu_f):
    return replace(theory, renormalisation_factor=mu_r, factorisation_factor=mu_f)


def f2(theory, x, q2, q2_from=Q2_FROM):
    return neutral_current(LES_HOUCHES, x, q2, q2_from=q2_from, theory=theory)["F2"].numpy()


def scale_dependence(theory, x, q2, q2_from, factors):
    """The largest relative change of F2 at fixed initial partons."""
    varied = np.array([f2(scaled(theory, *pair), x, q2, q2_from) for pair in factors])
    return abs(varied / f2(theory, x, q2, q2_from) - 1).max(0)


def percent(values):
    return " ".join(f"{100 * value:7.3f}" for value in values)


def against_hoppet():
    scales = [2.5, 4, 7, 12, 20, 30, 70, 200, 1e3, 3e4]
    x, q2 = grid(X, scales)
    for flavours in (3, 4, 5, "variable"):
        shared = settings("n3lo", flavours)
        functions, moments = hoppet_gap(x, q2, shared).max(), fractional_moment_gap(shared)
        yield f"{flavours} flavours: F2, FL, xF3 {functions:.0e}; moments {moments:.0e}"
    strong = settings("n3lo", "variable") | {"alpha_s": coupling_from_mz(0.135, "n3lo", Q2_FROM)}
    yield f"alpha_s(MZ) = 0.135: {hoppet_gap(x, q2, strong).max():.0e}"
    x, q2 = grid(X, scales[2:])
    for factors in ((2, 1), (0.5, 0.5), (1, 2)):
        fixed, variable = (
            hoppet_gap(x, q2, settings("n3lo", nf, *factors)) for nf in (4, "variable")
        )
        clear = variable[in_one_scheme(q2, *factors)]
        yield f"factors {factors}: fixed {fixed.max():.0e}; variable {clear.max():.0e}"
    for scale in (2.0, 10.0, 1e4):
        ratio = running_coupling(FONLL, scale).item() / coupling_from_mz(0.118, "n3lo", scale)
        yield f"coupling from MZ at {scale} GeV2: {ratio - 1:.0e}"


def sizes():
    yield f"in percent, at x = {X}"
    for factors in ((1, 1), *FACTORS):
        for masses in ("fonll", "massless"):
            steps = bottom_step(replace(scaled(FONLL, *factors), heavy_quarks=masses), X)
            yield f"{percent(steps)} step at the bottom mass, factors {factors}, {masses}"
    for q2_from, factors in ((10.0, FACTORS), (Q2_FROM, MU_R_NOT_BELOW_MU_F), (Q2_FROM, FACTORS)):
        for order in ("nnlo", "n3lo"):
            change = scale_dependence(replace(FONLL, order=order), X, 100.0, q2_from, factors)
            yield f"{percent(change)} {len(factors)} scale choices from {q2_from} GeV2, {order}"
    for q2 in (5.0, 100.0, 1e4):
        change = f2(FONLL, X, q2) / f2(replace(FONLL, heavy_quarks="massless"), X, q2) - 1
        yield f"{percent(change)} mass correction at {q2} GeV2"
    for entry, shifts in zip(("qq", "qg", "gq", "gg"), np.eye(4).tolist(), strict=True):
        varied = f2(replace(FONLL, four_loop_variation=tuple(shifts)), X, 100.0)
        yield f"{percent(varied / f2(FONLL, X, 100.0) - 1)} variant B of {entry} at 100 GeV2"
    x, q2, gaps = interpolation_gap(FONLL)
    yield f"interpolation: {gaps.max():.0e}; at HERA {gaps[q2 < 1e5 * x].max():.0e}"


if __name__ == "__main__":
    for part in (sizes, against_hoppet):
        for line in part():
            print("*", line, flush=True)
