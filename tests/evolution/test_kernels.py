import math

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from evolution import EvolutionError, Theory, running_coupling
from evolution.constants import beta_coefficients
from evolution.kernels import (
    coefficient_functions,
    dis_scheme,
    matching_functions,
    splitting_functions,
    thresholds,
)
from evolution.orders import ORDERS
from evolution.projected import projection
from evolution.quadrature import tanh_sinh
from evolution.series import sector_matrix

LOW = 1e-16
RULE = tanh_sinh(LOW, 801)


def mellin(kernel, n):
    weights, at_one = kernel.weights(RULE, LOW)
    return weights @ RULE.z ** (n - 1) + at_one


def test_moments_match_the_reference_table(reference):
    table = pd.read_csv(reference / "kernel_moments.csv")
    assert len(table) == 630
    for row in table.itertuples():
        loop = ["LO", "NLO", "NNLO"].index(row.order) + 1
        kernels = splitting_functions(loop, row.nf, bool(row.polarised), row.scheme.lower())
        kernel = getattr(kernels, {"ns+": "plus", "ns-": "minus"}.get(row.kernel, row.kernel))
        # The NNLO rows come from a slightly different parametrisation, up to 1.5e-4 away.
        tolerance = 2e-4 if loop == 3 else 1e-9
        assert mellin(kernel, row.N) == pytest.approx(row.value, tolerance, tolerance), row


@pytest.mark.parametrize(("loop", "scheme"), [(1, "msbar"), (2, "msbar"), (2, "dis")])
def test_momentum_and_quark_number_are_conserved(loop, scheme):
    p = splitting_functions(loop, 4, False, scheme)
    sums = [mellin(p.qq + p.gq, 2), mellin(p.qg + p.gg, 2), mellin(p.minus, 1)]
    assert_allclose(sums, 0, atol=1e-9)


def test_matching_conserves_momentum_and_quark_number():
    t = thresholds
    assert abs(mellin(t.LIGHT_FROM_LIGHT, 1)) < 1e-10
    assert abs(mellin(t.LIGHT_FROM_LIGHT + t.HEAVY_FROM_QUARK + t.GLUON_FROM_QUARK, 2)) < 1e-10
    assert abs(mellin(t.HEAVY_FROM_GLUON + t.GLUON_FROM_GLUON, 2)) < 1e-3  # a parametrisation


def test_coefficient_functions_have_their_known_moments():
    f2, g1 = (coefficient_functions(1, 4, polarised) for polarised in (False, True))
    assert mellin(f2.plus, 1) == pytest.approx(0, abs=1e-10)  # Adler
    assert mellin(f2.plus, 2) == pytest.approx(2 / 9)
    assert mellin(f2.qg, 2) == pytest.approx(-1)
    assert mellin(g1.plus, 1) == pytest.approx(-2)  # Bjorken: 1 - alpha_s / pi
    assert mellin(g1.qg, 1) == pytest.approx(0, abs=1e-10)  # no anomaly in MSbar


@pytest.mark.parametrize("n", [2, 3, 6])
def test_g1_coefficient_functions_in_mellin_space(n):
    """Glueck, Reya, Stratmann and Vogelsang, Phys. Rev. D53 (1996) 4775."""
    s1, s2 = (math.fsum(1 / k**p for k in range(1, n + 1)) for p in (1, 2))
    quark = s1**2 - s2 + (1.5 - 1 / (n * (n + 1))) * s1 + 1 / n**2 + 0.5 / n + 1 / (n + 1) - 4.5
    gluon = -(n - 1) / (n * (n + 1)) * (s1 + 1 - 1 / n)
    g1 = coefficient_functions(1, 3, True)
    assert mellin(g1.plus, n) == pytest.approx(4 / 3 * quark)
    assert mellin(g1.qg, n) == pytest.approx(3 * gluon)


@pytest.mark.parametrize("x0", [0.03, 0.3])
def test_explicit_dis_commutator_is_the_matrix_product(x0):
    basis = projection(x0, 48, 8)
    e, p0, explicit = (
        sector_matrix(basis, kernels, "singlet")
        for kernels in (
            coefficient_functions(1, 4, False),
            splitting_functions(1, 4, False, "msbar"),
            dis_scheme.commutator(4),
        )
    )
    x = basis.x
    state = np.concatenate([basis.sampling @ f for f in (x**0.4 * (1 - x) ** 4, (1 - x) ** 6)])
    readout = np.kron(np.eye(2), basis.readout([1, 2, 4, 6]))
    assert_allclose(readout @ explicit @ state, readout @ (e @ p0 - p0 @ e) @ state, rtol=1e-7)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (lambda: beta_coefficients(4, 5), "5-loop beta function"),
        (lambda: splitting_functions(5, 4, False, "msbar"), "5-loop unpolarised"),
        (lambda: splitting_functions(3, 4, False, "dis"), "3-loop DIS-scheme"),
        (lambda: splitting_functions(0, 4, True, "msbar"), "0-loop polarised"),
        (lambda: coefficient_functions(4, 4, False), "4-loop coefficient function of F2"),
        (lambda: matching_functions(4, 3), "4-loop matching of partons"),
    ],
)
def test_a_missing_loop_is_refused(request_, message):
    with pytest.raises(EvolutionError, match=message):
        request_()


def test_an_order_without_its_kernels_is_refused(monkeypatch):
    monkeypatch.setitem(ORDERS, "next", ORDERS["nnlo"]._replace(loops=9))
    with pytest.raises(EvolutionError, match="not implemented"):
        running_coupling(Theory("next"), 10.0)
