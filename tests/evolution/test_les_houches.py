import math
from dataclasses import replace

import pandas as pd
import pytest
from neutral_current_accuracy import BENCHMARK, LES_HOUCHES
from numpy.testing import assert_allclose

from evolution import Theory, evolve_moments
from evolution.coupling import as_scales, expansion_parameter
from evolution.flavours import evolve, initial_partons, with_flavours
from evolution.projected import projection

MISPRINT = 87.55  # see tests/reference/README.md


def evolved_columns(theory, x):
    basis, nf = projection(1e-7, 76, 8), theory.active_flavours(1e4)
    theory = replace(theory, alpha_s=as_scales([theory.alpha_s], "alpha_s"))
    start, _ = initial_partons(basis, LES_HOUCHES, 2.0, theory.active_flavours(2.0), 1)
    (end,) = evolve(basis, theory, with_flavours(basis, theory, start, nf), [1e4])
    plus, minus, gluon = (
        states.squeeze().numpy() @ basis.interpolation(x).T
        for states in (end.plus, end.minus, end.gluon)
    )
    ubar, dbar = (plus - minus)[:2] / 2
    return {
        "L_minus": dbar - ubar,
        "L_plus": 2 * (ubar + dbar),
        "g": gluon,
        **dict(zip(("u_v", "d_v", "s_v"), minus, strict=False)),
        **dict(zip(("s_plus", "c_plus", "b_plus"), plus[2:], strict=False)),
    }


@pytest.mark.parametrize("k", [1, 2, 0.5])
@pytest.mark.parametrize(
    ("order", "flavours"), [("nlo", "variable"), ("nnlo", 4), ("nnlo", "variable")]
)
def test_published_tables(reference, order, flavours, k):
    rows = pd.read_csv(reference / "les_houches.csv")
    chosen = (rows.order == order) & (rows.flavours == str(flavours)) & (rows.mur2_over_muf2 == k)
    rows = rows[chosen & (rows.x < 0.8)].dropna(axis=1)
    assert len(rows) == 10
    theory = replace(
        BENCHMARK,
        order=order,
        flavours=flavours,
        renormalisation_factor=k**0.5,
        coupling_matching="les_houches",
    )
    ours = evolved_columns(theory, rows.x.to_numpy())
    for name in rows.columns[4:]:
        kept = rows[name] != MISPRINT
        assert_allclose(ours[name][kept], rows[name][kept], rtol=1e-4, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(("k", "published"), [(0.5, 0.115818), (1, 0.115605), (2, 0.115410)])
def test_published_couplings(k, published):
    """The head of table 15 of hep-ph/0511119: alpha_s at mu_R^2 = 10^4 GeV2."""
    theory = replace(BENCHMARK, renormalisation_factor=k**0.5, coupling_matching="les_houches")
    a = expansion_parameter(theory, as_scales(1e4, "q2"), 5)
    assert 2 * math.pi * a.item() == pytest.approx(published, abs=1e-6)


@pytest.mark.parametrize(
    ("matching", "expected"), [({}, 0.485296), ({"coupling_matching": "les_houches"}, 0.484765)]
)
def test_a_moment_across_the_bottom_threshold(matching, expected):
    """The second value chains two fixed-flavour evolutions, with a coupling from scipy."""
    theory = Theory(
        "nlo", "variable", 0.30, 3.0, m_bottom=4.75, renormalisation_factor=0.5**0.5, **matching
    )
    shape = {"nonsinglet": lambda x: x**0.5 * (1 - x) ** 3}
    start, end = evolve_moments(shape, [4], 0.001, 6.0, [6.0, 5000.0], theory)["nonsinglet"]
    assert (end / start).item() == pytest.approx(expected, abs=1e-6)
