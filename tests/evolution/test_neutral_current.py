from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
import torch
from hoppet_truth import HoppetPartons
from neutral_current_accuracy import (
    ASYMMETRIC,
    Q2_FROM,
    X,
    chained_gap,
    fractional_moment_gap,
    gap,
    grid,
    in_one_scheme,
    settings,
)
from numpy.testing import assert_allclose

from evolution import (
    MZ,
    EvolutionError,
    StructureFunctionTable,
    Theory,
    evolve_moments,
    neutral_current,
    structure_function_operator,
    structure_functions,
)

FUNCTIONS = ("F2", "FL", "xF3")
FONLL = Theory("nnlo", "variable", 0.118, MZ**2, heavy_quarks="fonll")
COARSE = 0.1  # HOPPET's grid, for speed


def table(partons=ASYMMETRIC, theory=FONLL, **changes):
    limits = {"x_min": 4e-5, "q2_min": 2.5, "q2_max": 5e4, "q2_from": Q2_FROM}
    return StructureFunctionTable(partons, **limits | changes, theory=theory)


@pytest.mark.parametrize(
    "case",
    [
        ("lo", "variable", 1, 1),
        ("nlo", 3, 1, 2),
        ("nnlo", "variable", 1, 1),
        ("nnlo", 4, 1, 0.5),
        ("nnlo", "variable", 2, 1.5),
    ],
    ids=str,
)
def test_massless_functions_match_hoppet(case):
    shared = settings(*case)
    x, q2 = grid(np.r_[X, 0.85], [2.5, 4.0, 10.0, 50.0, 1e3, 3e4])
    if case[1] == "variable" and case[2:] != (1, 1):
        x, q2 = x[in_one_scheme(q2, *case[2:])], q2[in_one_scheme(q2, *case[2:])]
    hoppet = HoppetPartons(**shared, partons=ASYMMETRIC, q2_start=Q2_FROM, dy=COARSE)
    truth = hoppet.neutral_current(x, q2)
    ours = neutral_current(ASYMMETRIC, x, q2, q2_from=Q2_FROM, theory=Theory(**shared))
    assert gap(ours, truth).max() < 1e-4
    # At small x this is far below 1e-4 of F2, and tests the three-loop valence term.
    assert_allclose(ours["xF3"], truth["xF3"], rtol=2e-4)


@pytest.mark.parametrize("options", [{"target": "n"}, {"target": "n", "z_exchange": False}])
def test_neutron_from_five_flavours_on_both_sides_of_the_start(options):
    shared = settings("nlo", 5)
    heavy = {name: lambda x, k=k: 0.05 * (1 - x) ** k for k, name in enumerate(("c", "bbar"), 4)}
    partons, (x, q2) = ASYMMETRIC | heavy, grid(X[2:], [5.0, 2e4])
    hoppet = HoppetPartons(**shared, partons=partons, q2_start=50.0, dy=COARSE)
    truth = hoppet.neutral_current(x, q2, sin2_theta_w=0.3, **options)
    ours = table(partons, Theory(**shared, sin2_theta_w=0.3), q2_from=50.0)
    assert gap({f: ours(f, x, q2, **options) for f in FUNCTIONS}, truth).max() < 1e-4


def test_flavours_follow_mu_f_where_a_mass_lies_between_the_scales():
    assert chained_gap(X[2:], 12.0, settings("nnlo", "variable", 1, 2), COARSE).max() < 1e-4


def test_going_down_through_thresholds_undoes_going_up():
    shared = settings("nnlo", "variable")
    start = HoppetPartons(**shared, partons=ASYMMETRIC, q2_start=Q2_FROM, dy=COARSE)
    partons = {name: start.evolved(name, 100.0) for name in (*ASYMMETRIC, "c", "cbar", "b", "bbar")}
    x, q2 = grid(X[2:], [2.0, 10.0, 50.0, 1e3])
    down, up = (
        neutral_current(given, x, q2, q2_from=q2_from, theory=Theory(**shared))
        for given, q2_from in ((partons, 100.0), (ASYMMETRIC, Q2_FROM))
    )
    assert gap(down, {f: up[f].numpy() for f in up}).max() < 1e-4


def test_moments_of_fractional_order_from_small_x_match_hoppet():
    assert fractional_moment_gap(settings("nnlo", "variable"), COARSE) < 1e-5


def test_weights_sum_over_nodes():
    ours, q2 = table(), np.array([900.0, 3.0, 20.0])
    random = np.random.default_rng(1)
    x, weights = random.uniform(1e-3, 1, (5, 3)), random.normal(size=(5, 3))
    for function in FUNCTIONS:
        by_node = np.array([ours(function, nodes, q2) for nodes in x])
        assert_allclose(ours(function, x, q2, weights), (weights * by_node).sum(0), rtol=1e-9)


def test_batches_equal_single_calls_also_from_threads():
    couplings, powers = [[0.11], [0.125]], torch.tensor([[4.0, 5.0, 6.0], [7.0, 8.0, 9.0]])
    x, q2 = [0.01, 0.3, 0.1], [50.0, 4.0, 10.0]

    def f2(alpha_s, power):
        partons = ASYMMETRIC | {"g": lambda x: (1 - x) ** power}
        theory = replace(FONLL, alpha_s=torch.tensor(alpha_s, dtype=torch.float64))
        return neutral_current(partons, x, q2, q2_from=Q2_FROM, theory=theory)["F2"]

    with ThreadPoolExecutor(3) as pool:
        batch, first, last = pool.map(f2, [couplings, 0.11, 0.125], [powers[..., None], 6.0, 7.0])
    assert batch.shape == (2, 1, 2, 3, 3)
    assert_allclose(batch[0, 0, 0, 2], first, rtol=1e-6)
    assert_allclose(batch[1, 0, 1, 0], last, rtol=1e-6)


def test_gradients_in_the_coupling_and_the_partons():
    def values(alpha_s, power):
        theory = replace(FONLL, alpha_s=alpha_s, renormalisation_factor=1.5)
        partons = ASYMMETRIC | {"g": lambda x: (1 - x) ** power}
        result = neutral_current(partons, [0.01, 0.3], [10.0, 40.0], q2_from=3.0, theory=theory)
        return torch.cat(list(result.values()))

    start = [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in (0.118, 5.0)]
    assert torch.autograd.gradcheck(values, start, atol=1e-8, rtol=1e-5)


def test_a_point_on_a_threshold_has_the_lower_flavours():
    massless, q2 = replace(FONLL, heavy_quarks="massless"), FONLL.m_bottom**2
    below, on, above = table(theory=massless)("F2", 0.1, q2 * np.array([1 - 1e-9, 1, 1 + 1e-9]))
    alone = neutral_current(ASYMMETRIC, 0.1, q2, q2_from=Q2_FROM, theory=massless)["F2"]
    assert_allclose([on, alone.item()], below, rtol=1e-6)
    assert abs(above / on - 1) > 1e-3


GLUON = ASYMMETRIC["g"]
QUARK = {"nonsinglet": GLUON}
TO_MOMENTS = {"orders": [2], "x0": 0.1, "q2_from": 4.0, "q2_to": 9.0, "theory": FONLL}


def small(partons=ASYMMETRIC, theory=None, **changes):
    return table(partons, theory or Theory("lo", "variable"), **{"q2_max": 10.0} | changes)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: small({"c": GLUON}), "'c' is not active"),
        (lambda: small({"bbar": GLUON}, q2_from=10.0), "'bbar' is not active"),
        (lambda: small({"gluon": GLUON}), "'gluon' is not a parton"),
        (lambda: small({}), "no partons"),
        (lambda: small({"g": 1.0}), "must map a tensor"),
        (lambda: small({"g": lambda x: GLUON(x).float()}), "float64"),
        (lambda: small({"g": lambda x: (x - 0.5).log()}), "not finite"),
        (lambda: small({"g": lambda x: x**0}), "too rough"),
        (
            lambda: small(
                {q: lambda x, n=n: GLUON(x).expand(n, -1) for n, q in ((2, "u"), (3, "d"))}
            ),
            "do not broadcast",
        ),
        (lambda: small(x_min=0.0), "x_min = 0"),
        (lambda: small(q2_min=20.0), "the lower first"),
        (lambda: small(q2_min=0.05), "Landau pole"),
        (lambda: small(theory=Theory(polarised=True))("F2", 0.1, 5.0), "polarised"),
        (lambda: small(theory=Theory(scheme="dis"))("F2", 0.1, 5.0), "DIS scheme"),
        (lambda: small(theory=replace(FONLL, m_bottom=4920.0)), "outside FONLL's table"),
        (lambda: small()("F3", 0.1, 5.0), "use one of"),
        (lambda: small()("F2", 0.1, 5.0, target="d"), "use one of"),
        (lambda: small()("F2", 3e-5, 5.0), "x = 3e-05 lies outside"),
        (lambda: small()("F2", 1.01, 5.0), "x = 1.01 lies outside"),
        (lambda: small()("F2", 0.1, 11.0), "q2 = 11 lies outside"),
        (lambda: small()("F2", float("nan"), 5.0), "not finite"),
        (lambda: small()("F2", [0.1, 0.2], [3.0, 4.0, 5.0]), "one q2 per point"),
        (lambda: small()("F2", [[0.1], [0.2]], 5.0), "or weights"),
        (lambda: small()("F2", [[0.1], [0.2]], 5.0, [1.0, 1.0]), "give it that of x"),
        (lambda: small()("F2", torch.tensor(0.1, requires_grad=True), 5.0), "no gradient in x"),
        (lambda: replace(FONLL, flavours=4), "FONLL with fixed flavours"),
        (lambda: replace(FONLL, order="lo"), "FONLL with LO"),
        (lambda: replace(FONLL, order="nlo", polarised=True), "FONLL with polarised"),
        (lambda: replace(FONLL, order="nlo", scheme="dis"), "FONLL with the DIS scheme"),
        (lambda: Theory(heavy_quarks="FONLL"), "use one of"),
        (lambda: Theory(coupling_matching="lha"), "use one of"),
        (lambda: Theory(sin2_theta_w=1.0), "sin2_theta_w"),
        (lambda: structure_functions(QUARK, [0.1], [9.0], q2_from=4.0, theory=FONLL), "FONLL"),
        (lambda: structure_function_operator(QUARK, **TO_MOMENTS), "FONLL"),
        (lambda: evolve_moments(QUARK, **TO_MOMENTS, to_scheme="dis"), "FONLL"),
    ],
)
def test_refusals_name_their_cause(request_, message):
    with pytest.raises(EvolutionError, match=message):
        request_()
