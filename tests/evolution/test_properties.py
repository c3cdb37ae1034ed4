import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from torch.autograd import forward_ad

from evolution import MZ, Theory, evolve_moments
from evolution.projected import projection
from evolution.transport import transport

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
def test_evolution_is_linear_in_the_partons(order):
    generator = np.random.default_rng(0)
    powers = generator.uniform([[[-0.2, 3]]], [[[0.8, 8]]], (2, 3, 2))
    first, second = (
        {
            name: lambda x, a=a, b=b: x**a * (1 - x) ** b
            for name, (a, b) in zip(SHAPES, own, strict=True)
        }
        for own in powers
    )
    u, v = generator.normal(size=2)
    mixed = {name: lambda x, n=name: u * first[n](x) + v * second[n](x) for name in SHAPES}
    expected = u * moments(0.118, order, first) + v * moments(0.118, order, second)
    assert_allclose(moments(0.118, order, mixed), expected, rtol=1e-9, atol=1e-12)


@given(
    order=st.sampled_from(["lo", "nlo", "nnlo"]),
    alpha_s=st.floats(0.10, 0.125),
    scales=st.tuples(*[st.floats(np.log(2.5), np.log(1e4))] * 3),
)
@settings(max_examples=15)
def test_two_evolutions_compose_to_one(order, alpha_s, scales):
    """Up or down, and across the bottom threshold or not."""
    start, middle, end = np.exp(scales).tolist()
    theory, sectors = Theory(order, "variable", alpha_s, MZ**2), ("plus", "minus", "singlet")

    def between(low, high):
        to = torch.tensor([high], dtype=torch.float64)
        return transport(projection(0.1, None, 2), theory, "exact", sectors, low, to)

    composed, direct = between(start, middle).then(between(middle, end)), between(start, end)
    for name, matrix in direct.sectors.items():
        assert (composed.sectors[name] - matrix).abs().max() < 2e-6 * matrix.abs().max()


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
