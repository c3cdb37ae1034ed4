from dataclasses import replace

import numpy as np
import pytest
from neutral_current_accuracy import (
    LES_HOUCHES,
    Q2_FROM,
    X,
    bottom_step,
    fonll_gaps,
    gap,
    grid,
)
from numpy.testing import assert_allclose
from scipy.special import roots_legendre

from evolution import MZ, StructureFunctionTable, Theory, neutral_current
from evolution.fonll import mass_corrections
from evolution.kernels import massive
from evolution.projected import projection

FONLL = Theory("nnlo", "variable", 0.118, MZ**2, heavy_quarks="fonll")
MASSLESS = replace(FONLL, heavy_quarks="massless")
GLUON = LES_HOUCHES["g"]


@pytest.fixture
def adani():
    return pytest.importorskip("adani", reason="adani has no wheel for this platform")


def scaled(theory, mu_r, mu_f):
    return replace(theory, renormalisation_factor=mu_r, factorisation_factor=mu_f)


def test_matches_yadism():
    gaps = fonll_gaps()
    assert gaps["F2"] < 3e-4
    assert gaps["FL"] < 2e-3
    assert gaps["xF3"] < 1e-4


@pytest.mark.parametrize("xi", [0.27, 1.7, 27.0, 800.0])
def test_massive_functions_match_adani(adani, xi):
    eta = np.geomspace(1.3e-3, 7e5, 23)
    z = xi / (xi + 4 * (1 + eta))

    def theirs(loop, kind, channel):
        exact = adani.ExactCoefficientFunction(loop, kind, channel)
        return z * [exact.fx(v, 1 / xi, 1.0, 3) / 2**loop for v in z]

    for kind, one_loop in zip("2L", massive.gluon_one_loop(xi, eta), strict=True):
        assert_allclose(z * one_loop, theirs(1, kind, "g"), rtol=1e-7)
        for parton in ("gluon", "quark"):
            ours = z * massive.pair_two_loop(f"F{kind}", parton, xi, eta)
            expected = theirs(2, kind, parton[0])
            # Between its nodes adani interpolates with a parabola, and we with a spline.
            assert_allclose(ours, expected, atol=0.02 * abs(expected).max())


@pytest.mark.parametrize("function", ["F2", "FL"])
def test_quark_term_is_cf_over_ca_of_the_gluon_term_at_high_energy(function):
    for xi in (0.02, 0.1, 0.13, 3.0, 200.0):
        quark, gluon = (
            massive.pair_two_loop(function, parton, xi, np.array([1e9]))
            for parton in ("quark", "gluon")
        )
        assert_allclose(quark / gluon, 4 / 9, rtol=0.06)


@pytest.mark.parametrize(("nf", "xi", "factor"), [(3, 1.0, 0.5), (4, 10.0, 2.0), (5, 100.0, 0.5)])
def test_two_loop_correction_at_another_scale_matches_adani(adani, nf, xi, factor):
    basis, x = projection(1e-3, 48, 8), 0.003
    theory = scaled(FONLL, factor, factor)
    corrections = mass_corrections(basis, theory, nf, 4, xi * theory.m_charm**2)
    t, dt = (roots_legendre(60) + np.array([[1], [0]])) / 2

    def convolved(coefficient, z_max):
        log = np.log(x / z_max)
        z = z_max * np.exp(log * t**3)
        values = [coefficient.fx(v, 1 / xi, 1 / (xi * factor**2), 3) / 4 for v in z]
        return (-3 * log * t**2 * z * dt * GLUON(x / z)) @ values

    for kind in "2L":
        blocks = np.hsplit(corrections[f"F{kind}"].pair[1], 2)
        for channel, block in zip("qg", blocks, strict=True):
            ours = basis.interpolation(np.array([x])) @ block @ basis.sampling @ GLUON(basis.x)
            exact = convolved(adani.ExactCoefficientFunction(2, kind, channel), xi / (xi + 4))
            limit = convolved(adani.HighScaleCoefficientFunction(2, kind, channel), 1.0)
            # The table and our limit, a parametrisation, are each good to a few parts in 1000.
            subtracted = limit if nf > 3 else 0.0
            tolerance = 5e-3 * (abs(exact) + abs(subtracted))
            assert ours.item() == pytest.approx(exact - subtracted, abs=tolerance)


@pytest.mark.parametrize(("order", "power"), [("nlo", 2), ("nnlo", 3)])
@pytest.mark.parametrize("factors", [(2, 1), (1, 1.5), (0.5, 0.7)])
def test_scale_dependence_is_of_the_next_order(order, power, factors):
    def change(alpha_s):
        central = replace(FONLL, order=order, alpha_s=alpha_s, q2_ref=Q2_FROM)
        # The larger mu_F lies across the bottom threshold.
        base, varied = (
            neutral_current(LES_HOUCHES, [1e-3, 0.3], 15.0, q2_from=Q2_FROM, theory=theory)["F2"]
            for theory in (central, scaled(central, *factors))
        )
        return (varied - base).abs().max()

    assert_allclose(change(0.001) / change(0.0005), 2**power, rtol=0.05)


def test_step_at_the_bottom_threshold_is_far_smaller_with_masses():
    x = [2e-4, 0.01, 0.1, 0.4, 0.75]
    with_masses = abs(bottom_step(FONLL, x))
    assert (with_masses < 0.11 * abs(bottom_step(MASSLESS, x))).all()
    assert with_masses.max() < 2e-3
    assert abs(bottom_step(replace(FONLL, order="nlo"), x)).max() < 1e-8


@pytest.mark.parametrize("matching", ["mass", "les_houches"])
def test_step_with_varied_scales_is_of_the_next_order(matching):
    theory = replace(scaled(FONLL, 1, 2), q2_ref=Q2_FROM, coupling_matching=matching)
    larger, smaller = (
        bottom_step(replace(theory, alpha_s=a), [0.01, 0.75]) for a in (0.004, 0.002)
    )
    assert_allclose(larger / smaller, 8, rtol=0.1)


def test_mass_correction_vanishes_at_large_q2():
    x, q2 = grid(X, [1e6, 1e7])
    massless, fonll = (
        neutral_current(LES_HOUCHES, x, q2, q2_from=Q2_FROM, theory=t) for t in (MASSLESS, FONLL)
    )
    at_1e6, at_1e7 = gap(fonll, {f: massless[f].numpy() for f in massless}).reshape(2, -1).max(1)
    assert at_1e7 < at_1e6 / 5 < 5e-6


def test_light_line_meets_its_limit():
    """The closed form and the limit are independent, so this tests both."""
    basis = projection(0.1, 48, 8)
    state, rows = basis.sampling @ GLUON(basis.x), basis.interpolation(np.array([0.2, 0.5]))
    near, far = (mass_corrections(basis, FONLL, 5, 4, xi * FONLL.m_charm**2) for xi in (2, 4000))
    for function in near:
        small, large = (abs(rows @ c[function].nonsinglet[1] @ state) for c in (far, near))
        assert small.max() < 0.02 * large.max()


def test_a_wide_table_agrees_with_narrow_ones():
    wide = {"x_min": 4e-5, "q2_min": 2.5, "q2_max": 5e4}
    table = StructureFunctionTable(LES_HOUCHES, **wide, q2_from=Q2_FROM, theory=FONLL)
    x = [0.01, 0.3, 0.85]
    for q2 in (3.1, 17.0, 40.0, 700.0):
        narrow = neutral_current(LES_HOUCHES, x, q2, q2_from=Q2_FROM, theory=FONLL)
        assert_allclose(table("F2", x, q2), narrow["F2"], rtol=5e-5)
