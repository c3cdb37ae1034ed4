from dataclasses import replace

import hoppet
import numpy as np
import pandas as pd
import pytest
import torch
from hoppet_truth import HoppetPartons, coupling_from_mz
from matching_table import ENTRIES, exact
from n3lo_accuracy import FACTORS, FONLL, MU_R_NOT_BELOW_MU_F, X, f2, scale_dependence, scaled
from neutral_current_accuracy import (
    ASYMMETRIC,
    LES_HOUCHES,
    Q2_FROM,
    bottom_step,
    fractional_moment_gap,
    grid,
    hoppet_gap,
    settings,
)
from numpy.testing import assert_allclose
from scipy.special import roots_legendre

from evolution import (
    Closure,
    EvolutionError,
    StructureFunctionTable,
    Theory,
    evolve_moments,
    moment_rates,
    neutral_current,
    running_coupling,
    structure_functions,
)
from evolution.fonll import damping_matrix, mass_corrections
from evolution.fonll_limit import massless_limit
from evolution.kernels import four_loop, matching_functions, splitting_functions, valence_splitting
from evolution.projected import projection
from evolution.quadrature import Rule, tanh_sinh

LOW = 1e-30
RULE = tanh_sinh(LOW, 801)
SYMMETRIC = {name: LES_HOUCHES[name] for name in ("g", "u", "ubar")} | {
    "d": LES_HOUCHES["u"],
    "dbar": LES_HOUCHES["ubar"],
}
SHAPES = {
    "singlet": lambda x: 2 * (LES_HOUCHES["u"](x) + LES_HOUCHES["ubar"](x)),
    "gluon": LES_HOUCHES["g"],
}


def mellin(kernel, n):
    weights, at_one = kernel.weights(RULE, LOW)
    return weights @ RULE.z ** (n - 1) + at_one


def singlet_entries(nf, shift):
    central = splitting_functions(4, nf, False, "msbar")
    return {k: getattr(central, k) + shift * part for k, part in four_loop.spread(nf).items()}


@pytest.mark.parametrize("shift", [-1, 0, 1])
def test_four_loop_moments_are_the_exact_ones(reference, shift):
    table = pd.read_csv(reference / "four_loop_moments.csv")
    assert len(table) == 107
    for (name, nf), rows in table.groupby(["kernel", "nf"]):
        p, singlet = splitting_functions(4, nf, False, "msbar"), singlet_entries(nf, shift)
        kernels = singlet | {"ps": singlet["qq"] - p.plus, "plus": p.plus, "minus": p.minus}
        kernels["sea"] = valence_splitting(4, nf) - p.minus
        ours = [-16 * mellin(kernels[name], n) for n in rows.N]
        # The singlet fits are printed with five to seven digits, and their terms cancel.
        assert_allclose(ours, rows.gamma, rtol=1e-8 if name in ("plus", "minus", "sea") else 8e-4)


@pytest.mark.parametrize("nf", [3, 4, 5])
def test_four_loops_conserve_momentum_and_quark_number(nf):
    for shift in (-1, 0, 1):
        p = singlet_entries(nf, shift)
        for quark, gluon in (("qq", "gq"), ("qg", "gg")):
            assert mellin(p[quark], 2) == pytest.approx(-mellin(p[gluon], 2), rel=1e-3)
    for kernel in (splitting_functions(4, nf, False, "msbar").minus, valence_splitting(4, nf)):
        assert abs(mellin(kernel, 1)) < 1e-7 * abs(mellin(kernel, 2))


@pytest.mark.parametrize("light", [3, 4])
def test_three_loop_matching_is_libome_and_conserves_the_sums(light):
    m, z = matching_functions(3, light), np.array([3e-7, 2e-3, 0.13, 0.62, 0.97])
    for entry, name, _ in ENTRIES:
        ours, _ = getattr(m, entry).weights(Rule(z, 1 - z, np.ones_like(z)), 0.5)
        expected = exact(name, "reg", light, z) + exact(name, "plus", light, z)
        assert_allclose(ours, expected, rtol=1e-5, atol=1e-6, err_msg=entry)
    from_quark = m.light_from_light + m.light_from_quark + m.heavy_from_quark + m.gluon_from_quark
    from_gluon = m.light_from_gluon + m.heavy_from_gluon + m.gluon_from_gluon
    sums = [mellin(k, 2) for k in (from_quark, from_gluon)]
    sums += [mellin(k, 1) for k in (m.minus_from_minus, m.heavy_from_valence)]
    assert_allclose(sums, 0, atol=1e-5)


def test_coupling_matches_hoppet_on_both_sides_of_each_threshold():
    scales = [2.0, 2.27, 2.29, 24.2, 24.21, 1e4]
    lowest = coupling_from_mz(0.118, "n3lo", scales[0])
    # Downwards HOPPET inverts the decoupling as a series, whose next terms are 4e-4 at charm.
    assert_allclose(running_coupling(FONLL, scales), [hoppet.AlphaS(q**0.5) for q in scales], 5e-4)
    hoppet.SetCoupling(lowest, scales[0] ** 0.5, 4)
    upwards = running_coupling(replace(FONLL, alpha_s=lowest, q2_ref=scales[0]), scales)
    assert_allclose(upwards, [hoppet.AlphaS(q**0.5) for q in scales], 1e-7)


@pytest.mark.parametrize("flavours", [3, 5])
def test_the_scale_of_decoupling_matters_only_at_the_next_order(flavours):
    def change(alpha_s):
        at_mass = Theory("n3lo", flavours, alpha_s, 10.0, reference_flavours=4)
        moved = replace(at_mass, renormalisation_factor=3.0, coupling_matching="les_houches")
        return running_coupling(moved, 10.0) - running_coupling(at_mass, 10.0)

    assert_allclose(change(0.01) / change(0.005), 2**5, rtol=0.05)


@pytest.mark.parametrize("shared", [("n3lo", 4, 1.0, 1.4), ("n3lo", "variable", 2.0)], ids=str)
def test_moments_match_hoppet(shared):
    assert fractional_moment_gap(settings(*shared), 0.1, 0.003, (1, 2, 4, 6)) < 1e-5


@pytest.mark.parametrize("shared", [("n3lo", 4, 1.5, 0.8), ("n3lo", "variable")], ids=str)
def test_structure_functions_match_hoppet(shared):
    x, q2 = grid(X, [4.0, 20.0, 30.0, 3e4])
    assert hoppet_gap(x, q2, settings(*shared), dy=0.1).max() < 1e-5


def test_both_routes_to_f2_agree_across_thresholds():
    theory, start = replace(FONLL, heavy_quarks="massless"), {"q2_from": Q2_FROM}
    by_sector = structure_functions(SHAPES, X[1:], 100.0, **start, theory=theory)["isoscalar"]
    table = StructureFunctionTable(
        SYMMETRIC, x_min=0.01, q2_min=100, q2_max=100, **start, theory=theory
    )
    assert_allclose(by_sector, table("F2", X[1:], 100.0, z_exchange=False), rtol=1e-6)


def test_going_down_a_threshold_undoes_going_up():
    theory = replace(FONLL, alpha_s=0.3, q2_ref=Q2_FROM, heavy_quarks="massless")
    truth = HoppetPartons(
        **settings("n3lo", "variable"), partons=ASYMMETRIC, q2_start=Q2_FROM, dy=0.1
    )
    names = ["g", *(quark + bar for quark in "udscb" for bar in ("", "bar"))]
    above = {name: truth.evolved(name, 30.0) for name in names}
    down = neutral_current(above, X[1:], Q2_FROM, q2_from=30.0, theory=theory)
    for function, values in neutral_current(
        ASYMMETRIC, X[1:], Q2_FROM, q2_from=Q2_FROM, theory=theory
    ).items():
        assert_allclose(down[function], values, rtol=2e-5)
    shapes = {
        name: lambda x, name=name: x.new_tensor([truth.parton(name, v, 30.0) for v in x.tolist()])
        for name in ("nonsinglet", "nonsinglet_minus", "singlet", "gluon")
    }
    for name, values in evolve_moments(shapes, (2, 4), 0.1, 30.0, Q2_FROM, theory).items():
        assert_allclose(values, truth.moments(name, (2, 4), 0.1, Q2_FROM), rtol=1e-5)


def test_variant_a_is_hoppets():
    truth = HoppetPartons("n3lo", dy=0.1, four_loop_variant=-1)
    shapes = {name: lambda x, name=name: truth.parton(name, x, 2.0) for name in SHAPES}
    varied, central = (
        evolve_moments(shapes, [1], 0.002, 2.0, 100.0, Theory("n3lo", four_loop_variation=(v,) * 4))
        for v in (-1, 0)
    )
    for name in shapes:
        expected = truth.moments(name, [1], 0.002, 100.0).item()
        assert abs(varied[name] - expected) < 0.02 * abs(central[name] - expected)


@pytest.mark.parametrize(
    ("entry", "changed"), [(0, "singlet"), (1, "singlet"), (2, "gluon"), (3, "gluon")]
)
def test_each_variation_moves_its_own_entry(entry, changed):
    central = Theory("n3lo")
    varied = replace(central, four_loop_variation=tuple(0.5 * np.eye(4)[entry]))
    source = "gluon" if entry % 2 else "singlet"
    shapes = {name: lambda x: 0 * x for name in SHAPES} | {source: SHAPES[source]}
    before, after = (moment_rates(shapes, [1], 0.003, t) for t in (central, varied))
    assert [name for name in shapes if after[name] != before[name]] == [changed]
    before_step, after_step = (
        evolve_moments(shapes, [1], 0.003, 2.0, 2.0002, t)[changed] for t in (central, varied)
    )
    assert_allclose((after_step - before_step) / 1e-4, after[changed] - before[changed], rtol=2e-3)


@pytest.mark.parametrize(("q2_from", "factors"), [(10.0, FACTORS), (Q2_FROM, MU_R_NOT_BELOW_MU_F)])
def test_scale_dependence_is_smaller_than_at_nnlo(q2_from, factors):
    """From 2.25 GeV2, mu_R = mu_F / 2 would be 0.75 GeV, where the series does not converge."""
    nnlo, n3lo = (
        scale_dependence(replace(FONLL, order=order), X[1:], 100.0, q2_from, factors)
        for order in ("nnlo", "n3lo")
    )
    assert (n3lo < 0.8 * nnlo).all()


def test_scale_dependence_with_masses_is_of_the_next_order():
    def change(alpha_s):
        central = replace(FONLL, alpha_s=alpha_s, q2_ref=Q2_FROM)
        # The larger mu_F lies across the bottom threshold.
        return f2(scaled(central, 1, 1.5), X, 15.0) - f2(central, X, 15.0)

    assert_allclose(change(0.004) / change(0.002), 2**4, rtol=0.1)


def test_step_at_the_bottom_threshold_is_small_and_of_the_next_order():
    assert abs(bottom_step(FONLL, X)).max() < 1e-3
    larger, smaller = (
        bottom_step(replace(FONLL, alpha_s=a, q2_ref=Q2_FROM), X) for a in (0.02, 0.01)
    )
    assert_allclose(larger / smaller, 2**4, rtol=0.1)


def test_mass_correction_is_a_power_correction():
    x, q2 = grid(X, [1e3, 1e4])
    change = f2(FONLL, x, q2) / f2(replace(FONLL, heavy_quarks="massless"), x, q2) - 1
    at_1e3, at_1e4 = abs(change).reshape(2, -1).max(1)
    assert at_1e4 < at_1e3 / 5 < 8e-4


@pytest.mark.parametrize(("heavy", "xi"), [(4, 1.5), (4, 10.0), (5, 3.0), (5, 100.0), (4, 1000.0)])
def test_three_loop_pair_lies_in_the_band_of_adani(heavy, xi):
    adani = pytest.importorskip("adani", reason="adani has no wheel for this platform")
    basis, x, light, gluon = projection(1e-3, 48, 8), 0.003, heavy - 1, LES_HOUCHES["g"]
    at_mass = scaled(FONLL, xi**-0.5, xi**-0.5)
    pairs = mass_corrections(basis, at_mass, light, heavy, xi * FONLL.q2_threshold(heavy))
    t, dt = (roots_legendre(80) + np.array([[1], [0]])) / 2
    log = np.log(x * (xi + 4) / xi)
    z = xi / (xi + 4) * np.exp(log * t**3)
    for kind in "2L":
        for channel, block in zip("qg", np.hsplit(pairs[f"F{kind}"].pair[2], 2), strict=True):
            ours = basis.interpolation(np.array([x])) @ block @ basis.sampling @ gluon(basis.x)
            approximate = adani.ApproximateCoefficientFunction(3, kind, channel)
            bands = [approximate.MuIndependentTermsBand(v, 1 / xi, light) for v in z]
            values = [(band.GetLower(), band.GetHigher()) for band in bands]
            low, high = (-3 * log * t**2 * z * dt * gluon(x / z)) @ values / 8
            assert low < ours.item() < high


@pytest.mark.parametrize("xi", [1.0, 3.0, 10.0, 100.0])
def test_the_damped_limit_follows_the_exact_light_line_at_two_loops(xi):
    basis, x, quark = projection(1e-3, 48, 8), np.array([0.4, 0.7]), LES_HOUCHES["u"]
    nnlo = replace(FONLL, order="nnlo")
    massive = mass_corrections(basis, nnlo, 3, 4, xi * nnlo.m_charm**2)["F2"].nonsinglet[1]
    by_power = massless_limit(basis, "nnlo", 3, "F2").nonsinglet[:, 1]
    limit = np.tensordot(np.log(xi) ** np.arange(3), by_power, 1)
    massive, model, limit = (
        basis.interpolation(x) @ matrix @ basis.sampling @ quark(basis.x)
        for matrix in (massive, damping_matrix(basis, xi) @ limit, limit)
    )
    assert (abs(model - massive) < 0.15 * abs(limit)).all()


def test_gradients_in_the_coupling():
    def predictions(alpha_s):
        theory = replace(FONLL, alpha_s=alpha_s, four_loop_variation=(0.5, -1, 0, 1))
        moments = evolve_moments(SHAPES, [2], 0.1, Q2_FROM, 30.0, theory)
        functions = neutral_current(LES_HOUCHES, 0.1, 30.0, q2_from=Q2_FROM, theory=theory)
        return sum(value.log().sum() for value in (*moments.values(), *functions.values()))

    alpha_s = torch.tensor(0.118, dtype=torch.float64, requires_grad=True)
    assert torch.autograd.gradcheck(predictions, (alpha_s,), atol=1e-8, rtol=1e-5)


def test_approximations_are_named():
    assert replace(FONLL, order="nnlo").approximations == ()
    fixed, variable = (Theory("n3lo", flavours).approximations for flavours in (4, "variable"))
    assert set() < set(fixed) < set(variable) < set(FONLL.approximations)


def evolved(**options):
    return evolve_moments(SHAPES, [2], 0.1, 2.0, 10.0, Theory("n3lo"), **options)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: Theory("n3lo", polarised=True), "polarised at N3LO"),
        (lambda: Theory("n3lo", scheme="dis"), "DIS scheme with N3LO"),
        (lambda: evolved(to_scheme="dis"), "to_scheme.*N3LO"),
        (lambda: evolved(closure="taylor"), "taylor closure with N3LO"),
        (lambda: evolved(closure="tail"), "tail closure with N3LO"),
        (lambda: evolved(closure=Closure(solution="expanded")), "expanded solution at N3LO"),
        (lambda: Theory("nnlo", four_loop_variation=(0, 1, 0, 0)), "four_loop_variation.*NNLO"),
        *(
            (lambda bad=bad: Theory("n3lo", four_loop_variation=bad), "four numbers from -1 to 1")
            for bad in ("a", (0, 0, 0), (0, 0, 0, 1.1), (0, 0, 0, float("nan")), 1.0)
        ),
    ],
)
def test_what_is_missing_is_refused_by_name(request_, message):
    with pytest.raises(EvolutionError, match=message):
        request_()
