import numpy as np
import pytest
import scipy.linalg
import torch
from numpy.testing import assert_allclose
from torch.autograd import forward_ad

from evolution import MZ, Theory, evolve_moments, running_coupling
from evolution.untracked import matrix_exponential

SHAPES = {
    "nonsinglet": lambda x: x**0.5 * (1 - x) ** 3,
    "singlet": lambda x: 3 * (1 - x) ** 4,
    "gluon": lambda x: 2 * (1 - x) ** 5,
}


def moments(alpha_s, order="nlo", shapes=SHAPES):
    theory = Theory(order, "variable", alpha_s, MZ**2)
    evolved = evolve_moments(shapes, (2, 4), 0.05, 10.0, [2.0, 10.0, 1e4], theory)
    return torch.cat(list(evolved.values()), -1)


@pytest.mark.parametrize("order", ["lo", "nlo", "nnlo", "n3lo"])
def test_results_do_not_depend_on_whether_a_gradient_is_asked_for(order):
    plain = torch.tensor([0.09, 0.135], dtype=torch.float64)
    tracked = plain.clone().requires_grad_()
    assert_allclose(moments(plain, order), moments(tracked, order).detach(), rtol=1e-10)
    cheap, full = (
        running_coupling(Theory(order, "variable", a, MZ**2), [1.8, 1e7]) for a in (plain, tracked)
    )
    assert full.requires_grad
    assert_allclose(cheap, full.detach(), rtol=1e-12)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_forward_derivatives_are_not_dropped():
    alpha_s = torch.tensor(0.118, dtype=torch.float64)
    with torch.no_grad(), forward_ad.dual_level():
        dual = moments(forward_ad.make_dual(alpha_s, torch.ones_like(alpha_s)))
        slope = forward_ad.unpack_dual(dual).tangent
    assert_allclose(slope, (moments(0.118001) - moments(0.117999)) / 2e-6, rtol=1e-5, atol=1e-8)


def test_torch_func_can_differentiate_in_the_shapes():
    def total(norm):
        return moments(0.118, shapes={"nonsinglet": lambda x: norm * SHAPES["nonsinglet"](x)}).sum()

    one = torch.tensor(1.0, dtype=torch.float64)
    assert_allclose(torch.func.grad(total)(one), total(one), rtol=1e-10)


@pytest.mark.parametrize("size", [0.0, 0.01, 0.1, 3.0])
def test_matrix_exponential(size):
    matrices = size * np.random.default_rng(0).normal(size=(2, 3, 6, 6))
    expected = scipy.linalg.expm(matrices)
    assert_allclose(matrix_exponential(matrices), expected, atol=1e-12 * abs(expected).max())


@pytest.mark.parametrize("wrap", [np.array, lambda value: torch.tensor(value).double()])
def test_a_setting_that_changes_in_place_is_not_taken_from_the_cache(wrap):
    def evolved(factor):
        theory = Theory(renormalisation_factor=factor)
        return evolve_moments(SHAPES, [2], 0.1, 2.0, 100.0, theory)["gluon"].item()

    factor = wrap(1.0)
    before = evolved(factor)
    factor *= 2
    assert evolved(factor) == pytest.approx(evolved(2.0), rel=1e-12)
    assert evolved(factor) != pytest.approx(before, rel=1e-3)
