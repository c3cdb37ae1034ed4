import hoppet
import numpy as np
import pytest
import torch
from hoppet_truth import HoppetPartons, coupling_from_mz, moment_rule
from numpy.testing import assert_allclose

from evolution import MZ, Theory, evolve_moments, running_coupling, structure_function_operator

PARTONS = ("nonsinglet", "nonsinglet_minus", "singlet", "gluon")
ORDERS = (1, 2, 3, 4, 5, 6)


def name_of(settings):
    return "-".join(str(value) for value in settings.values())


def shapes_at(truth, q2, names=PARTONS):
    def sampled(name):
        return lambda x: x.new_tensor([truth.parton(name, v, q2) for v in x.tolist()])

    return {name: sampled(name) for name in names}


@pytest.mark.parametrize(
    "settings",
    [
        *({"order": order, "flavours": nf} for order in ("lo", "nlo") for nf in (3, 4, 5)),
        {"order": "lo", "polarised": True},
        {"order": "nlo", "polarised": True},
        {"order": "nlo", "polarised": True, "flavours": "variable"},
        {"order": "nlo", "flavours": "variable", "renormalisation_factor": 2.0},
        {"order": "nnlo", "flavours": 4},
        {"order": "nnlo", "flavours": "variable"},
        {"order": "nnlo", "flavours": 5, "factorisation_factor": 1.4},
        {"order": "nnlo", "flavours": "variable", "renormalisation_factor": 2.0},
    ],
    ids=name_of,
)
def test_evolved_moments(settings):
    truth, theory = HoppetPartons(**settings, dy=0.05), Theory(**settings)
    scales = (100.0, 10.0, 1e4)
    for x0 in (0.003, 0.03, 0.1, 0.3):
        forward = evolve_moments(shapes_at(truth, 2.0), ORDERS, x0, 2.0, scales, theory)
        for name in PARTONS:
            expected = [truth.moments(name, ORDERS, x0, q2) for q2 in scales]
            assert_allclose(forward[name], expected, rtol=1e-5)
    backward = evolve_moments(shapes_at(truth, 100.0), ORDERS, 0.1, 100.0, 2.0, theory)
    for name in PARTONS:
        assert_allclose(backward[name], truth.moments(name, ORDERS, 0.1, 2.0), rtol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"order": "nlo", "flavours": 3},
        {"order": "nlo", "factorisation_factor": 2.0},
        {"order": "nnlo"},
        {"order": "nnlo", "flavours": "variable"},
        {"order": "nnlo", "renormalisation_factor": 1.5, "factorisation_factor": 0.8},
    ],
    ids=name_of,
)
def test_f2(settings):
    no_strange = HoppetPartons(**settings, strange=0.0, dy=0.05)
    shapes = shapes_at(no_strange, 2.0, ("nonsinglet", "singlet", "gluon"))
    scales = np.array([10.0, 100.0])
    moments = structure_function_operator(
        shapes, orders=(2, 5), x0=0.05, q2_from=2.0, q2_to=scales, theory=Theory(**settings)
    )(shapes)
    x, weights = moment_rule(0.05, (2, 5))
    proton, isoscalar = no_strange.f2(x, scales[:, None])
    assert_allclose(moments["isoscalar"], isoscalar @ weights.T, rtol=1e-4)
    assert_allclose(moments["nonsinglet"] / 6, (proton - isoscalar) @ weights.T, rtol=1e-4)


@pytest.mark.parametrize("order", ["lo", "nlo", "nnlo"])
def test_coupling_from_mz_on_both_sides_of_each_threshold(order):
    scales = [2.0, 2.27, 2.29, 24.2, 24.21, 1e4]
    coupling_from_mz(0.118, order, 10.0)
    expected = [hoppet.AlphaS(q2**0.5) for q2 in scales]
    variable = Theory(order, "variable", 0.118, MZ**2)
    # HOPPET inverts the three-loop decoupling as a series; the next term is 5e-5 at charm.
    assert_allclose(running_coupling(variable, scales), expected, 1e-4 if order == "nnlo" else 1e-7)
    fixed = Theory(order, 4, 0.118, MZ**2, reference_flavours=5)
    assert torch.allclose(running_coupling(fixed, 10.0), running_coupling(variable, 10.0))
