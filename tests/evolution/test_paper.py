import math

import flint
import mpmath
import numpy as np
import pandas as pd
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from evolution import (
    Closure,
    EvolutionError,
    Theory,
    evolve_known_moments,
    evolve_moments,
    moment_rates,
    running_coupling,
)
from evolution.constants import beta_coefficients
from evolution.kernels import splitting_functions
from evolution.paper import precision
from evolution.paper.integrals import INTEGER_ONLY, INTEGRANDS, TruncatedIntegrals
from evolution.paper.taylor import taylor_system
from evolution.paper.triangular import NloOperator, diagonalise_triangular
from evolution.quadrature import tanh_sinh
from evolution.series import splitting_series

QUARK = {"nonsinglet": lambda x: x * (1 - x) ** 4}
SHAPES = QUARK | {"singlet": lambda x: 3 * (1 - x) ** 4, "gluon": lambda x: 2 * (1 - x) ** 4}


def evolve(closure, theory=None, x0=0.1, q2_from=2.0, q2_to=100.0, shapes=SHAPES):
    moments = evolve_moments(
        shapes, (2, 3), x0, q2_from, q2_to, theory or Theory(), closure=closure
    )
    return torch.cat(list(moments.values()))


def by_quadrature(monomial, x, n):
    mp = mpmath.MPContext()
    mp.dps = 20

    def without_power(t):  # t = 1 - z
        z = 1 - t
        value = mp.log1p(-t) ** monomial.log_x * mp.log(t) ** monomial.log_1mx
        value *= (
            mp.log1p(z) ** monomial.log_1px / t**monomial.over_1mx / (1 + z) ** monomial.over_1px
        )
        for sign, power in ((1, monomial.li2), (-1, monomial.li2_minus)):
            if power:
                value *= float(flint.acb(float(sign * z)).polylog(2).real)
        return value

    plus = monomial.is_plus_distribution
    top = 1 - mp.mpf(x)
    total = mp.quad(lambda t: ((1 - t) ** (n - 1) - plus) * without_power(t), [0, top / 2, top])
    return complex(total - (mp.quad(without_power, [top, 1]) if plus else 0))


@pytest.mark.parametrize("label", INTEGRANDS)
def test_appendix_d_integral_matches_quadrature(label):
    orders = [1, 2, 11] if label in INTEGER_ONLY else [0, 1, 2, 11, 2.5, 2.5 + 1.5j]
    for x in (0.03, 0.6):
        integrals = TruncatedIntegrals(x, 80)
        for n in orders:
            expected = by_quadrature(INTEGRANDS[label], x, n)
            assert complex(integrals(label, n)) == pytest.approx(expected, rel=1e-12, abs=0)


def test_integer_only_integrals_refuse_other_orders():
    with pytest.raises(EvolutionError, match="whole n"):
        TruncatedIntegrals(0.1)(9, 2.5)


@pytest.mark.parametrize("settings", [(False, "msbar"), (False, "dis"), (True, "msbar")])
def test_closed_forms_check_the_quadrature_of_whole_kernels(settings):
    integrals, rule = TruncatedIntegrals(0.1), tanh_sinh(0.1, 321)
    for kernel in splitting_functions(2, 4, *settings):
        weights, at_one = kernel.weights(rule, 0.1)
        for n in (1, 2, 7):
            closed = float(integrals.kernel_moment(kernel, n))
            assert weights @ rule.z ** (n - 1) + at_one == pytest.approx(closed, abs=1e-9)


def test_tail_errors_match_the_reference(reference):
    theory = Theory("lo")
    exact = moment_rates(QUARK, (1,), 0.1, theory)["nonsinglet"].item()
    assert exact * 2 * math.pi / theory.alpha_s == pytest.approx(-0.1767387647, rel=1e-9)
    for row in pd.read_csv(reference / "tail_closure.csv").itertuples():
        rate = moment_rates(QUARK, (1,), 0.1, theory, closure=Closure("tail", row.n0))
        assert rate["nonsinglet"].item() / exact - 1 == pytest.approx(row.relative_error, abs=1e-6)


@pytest.mark.parametrize("scheme", ["msbar", "dis"])
@pytest.mark.long
def test_paper_closures_converge_to_the_projected_one(scheme):
    theory = Theory(scheme=scheme)
    exact = evolve(Closure(solution="expanded"), theory)
    change = exact - evolve("projected", theory, q2_to=2.0)

    def error(kind, size, **options):
        closure = Closure(kind, size, solution="expanded", **options)
        return ((evolve(closure, theory) - exact) / change).abs().max()

    assert error("taylor", 5) > error("taylor", 15) > error("taylor", 40)
    assert error("taylor", 40) < 0.25
    assert error("tail", 30, derivatives=2) < error("tail", 30) < error("tail", 10) < 0.5
    assert error("tail", 30, derivatives=2) < 0.06


@pytest.mark.parametrize(("m", "ratio"), [(5, 0.9080), (10, 0.8726), (20, 0.8354), (40, 0.8037)])
def test_taylor_solution_matches_exact_arithmetic(m, ratio):
    """q_1 after the coupling has halved, from an independent calculation with 90 digits."""
    theory = Theory("lo")
    q2 = 2.0 * math.exp(2 * math.pi / theory.alpha_s / beta_coefficients(4, 1)[0])
    start, end = evolve_moments(
        QUARK, (1,), 0.1, 2.0, (2.0, q2), theory, closure=Closure("taylor", m)
    )["nonsinglet"]
    assert (end / start).item() == pytest.approx(ratio, abs=1e-4)


def test_m_of_150_is_accurate_forwards_and_refused_backwards():
    theory, closure = Theory("lo"), Closure("taylor", 150)
    exact, start = (evolve("projected", theory, q2_to=q2, shapes=QUARK) for q2 in (100.0, 2.0))
    assert ((evolve(closure, theory, shapes=QUARK) - exact) / (exact - start)).abs().max() < 0.02
    with pytest.raises(EvolutionError, match="unstable at M = 150"):
        evolve(closure, theory, q2_from=100.0, q2_to=20.0, shapes=QUARK)


def test_dyson_sum_and_collocation_match_a_runge_kutta_solution():
    theory, system = Theory(), taylor_system(0.1, 2, 4)
    with precision.working_precision(system.bits):
        c0, c1 = map(precision.to_float, splitting_series(system, theory, 4, "singlet"))
    beta0, beta1 = beta_coefficients(4, 2)
    start = evolve_moments(SHAPES, range(2, 7), 0.1, 2.0, 2.0, theory)
    solution = solve_ivp(
        lambda a, q: -(c0 + a * c1) @ q / (a * (beta0 + a * beta1)),
        (running_coupling(theory, (2.0, 100.0)) / (2 * math.pi)).tolist(),
        torch.cat([start["singlet"], start["gluon"]]),
        rtol=1e-12,
        atol=1e-15,
    )
    for solver in ("dyson", "exact"):
        moments = evolve(Closure("taylor", 4, solution=solver))
        assert_allclose(moments[2:], solution.y[[0, 1, 5, 6], -1], rtol=1e-8)


def test_the_papers_two_solutions_agree_at_lo_and_to_second_order_at_nlo():
    def gap(order, alpha_s):
        theory, q2 = Theory(order, alpha_s=alpha_s), 2.0 * math.exp(0.6 / alpha_s)
        first, second = (
            evolve(Closure("taylor", 8, solution=s), theory, q2_to=q2)
            for s in ("expanded", "dyson")
        )
        return (first / second - 1).abs().max()

    assert gap("lo", 0.3) < 1e-9
    assert gap("nlo", 0.04) / gap("nlo", 0.02) == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize(
    "closure",
    [Closure(), Closure("taylor", 4), Closure("taylor", 4, solution="dyson")],
)
def test_small_x0_gives_mellin_evolution(closure):
    theory = Theory("lo")
    shapes = dict.fromkeys(SHAPES, QUARK["nonsinglet"])
    a_from, a_to = running_coupling(theory, (2.0, 100.0))
    time = torch.log(a_from / a_to) / beta_coefficients(4, 1)[0]
    # The second moments of the one-loop kernels for four flavours.
    gamma = torch.tensor([[-16, 0, 0], [0, -16, 12], [0, 16, -12]], dtype=torch.float64) / 9
    expected = torch.linalg.matrix_exp(time * gamma).sum(1) / 30
    assert_allclose(evolve(closure, theory, x0=1e-8, shapes=shapes)[::2], expected, rtol=1e-5)


def test_small_x0_gives_mellin_evolution_of_the_tail_nonsinglet():
    theory = Theory("lo")
    a_from, a_to = running_coupling(theory, (2.0, 100.0))
    moment = evolve(Closure("tail", 4), theory, x0=1e-8, shapes=QUARK)[0]
    assert_allclose(moment, (a_to / a_from) ** (16 / 9 / (25 / 6)) / 30, rtol=1e-6)


def test_recursions_diagonalise_a_triangular_matrix():
    t = np.triu(np.random.default_rng(0).normal(size=(5, 5)))
    with precision.working_precision(128):
        r, r_inverse = map(precision.to_float, diagonalise_triangular(precision.balls(t)))
    assert_allclose(r @ t @ r_inverse, np.diag(t.diagonal()), atol=1e-10)


def test_nlo_operator_is_continuous_through_its_zero_denominator():
    def operator(offset):
        c = [[[-5.0 + offset, 1.0], [0.0, -1.0]], [[0.3, 2.0], [0.0, -0.7]]]
        with precision.working_precision(128):
            u = NloOperator(precision.balls(c), (4.0, 12.0), 1)
            return precision.to_float(
                u.apply(precision.balls(np.eye(2)), *precision.balls([0.05, 0.02]))
            )

    assert_allclose(operator(0.0), (operator(1e-4) + operator(-1e-4)) / 2, rtol=1e-8)


def known_moments(count, digits):
    mp = mpmath.MPContext()
    mp.dps = 60
    exact = [mp.betainc(n, 5, 0.1, 1) for n in range(2, 2 + count)]
    return {"nonsinglet": [mp.nstr(value, digits, strip_zeros=False) for value in exact]}


def test_moments_as_input_need_enough_digits():
    def from_moments(digits):
        return evolve_known_moments(known_moments(61, digits), 2, (2, 3), 0.1, 2.0, 100.0, Theory())

    expected = evolve(Closure("taylor", 60), shapes=QUARK)
    assert_allclose(from_moments(40)["nonsinglet"], expected, rtol=1e-10)
    with pytest.raises(EvolutionError, match="too few digits for M = 60"):
        from_moments(6)
