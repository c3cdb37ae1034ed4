"""The mass corrections of FONLL: massive coefficient functions, less their limit at large Q2.

Forte, Laenen, Nason and Rojo, arXiv:1001.2312, without damping: scheme A at NLO and C at NNLO.
Below a quark's threshold the massless result lacks that quark, so nothing is subtracted.

Both parts are built at mu_R = mu_F = m, and their difference is moved to the scales wanted.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from evolution.errors import EvolutionError
from evolution.kernels import massive, matching_functions
from evolution.orders import ORDERS, OrderName, at_loop
from evolution.projected import Projection
from evolution.quadrature import Array, chebyshev_interpolation, chebyshev_points
from evolution.series import (
    FUNCTIONS,
    Coefficients,
    Function,
    Sector,
    at_other_scale,
    born_term,
    msbar_coefficients,
    pair_terms,
    scale_logarithms,
    splitting_matrices,
)
from evolution.theory import Theory

AsMatrices = Callable[[Sequence[Array]], Array]

# The two-loop table has four digits. Near this xi = Q2 / m^2 the difference from the limit sinks
# into their noise, so it is faded out there.
_XI_OF_FADING = 1e4


def mass_corrections(
    basis: Projection, theory: Theory, nf: int, heavy: int, q2: float
) -> dict[Function, Coefficients]:
    """What flavour number `heavy` adds at `q2`, in the partons and coupling of `nf` flavours.

    `nonsinglet` is for a lighter quark that is struck, and `pair` for the heavy one.
    """
    xi = q2 / theory.q2_threshold(heavy)
    low, high = massive.XI_RANGE
    if xi < low or (xi > high and nf < heavy):
        raise EvolutionError(
            f"Q2 = {q2:.3g} GeV2 is outside FONLL's table, {low:g} to {high:g} m^2; check the "
            "scales and the masses (GeV)."
        )
    log_m_over_muf = -math.log(xi * theory.factorisation_factor**2)
    splitting = splitting_matrices(basis, theory, nf, "singlet")
    corrections = {}
    for function, (nonsinglet, pair) in _at_mass(basis, theory.order, nf >= heavy, xi).items():
        # The nonsinglet starts at a^2, so its own scale logarithms lie beyond NNLO.
        at_muf = at_other_scale(pair, log_m_over_muf, nf, splitting)
        at_mur = at_other_scale(at_muf, -theory.log_mur_over_muf, nf)
        corrections[function] = Coefficients(nonsinglet, at_mur)
    return corrections


@lru_cache(maxsize=96)
def _at_mass(
    basis: Projection, order: OrderName, active: bool, xi: float
) -> dict[Function, Coefficients]:
    eta, as_matrices = _convolution(basis, xi)
    by_loop = [
        at_loop((_one_loop, _two_loop), loop, "massive coefficient function")(xi, eta, as_matrices)
        for loop in range(1, ORDERS[order].loops)
    ]
    corrections = {}
    for function in FUNCTIONS:
        nonsinglet = [term for part in by_loop for term in part[function].nonsinglet]
        pair = [term for part in by_loop for term in part[function].pair]
        if active:
            limit = _limit(basis, order, function)
            nonsinglet = _less_limit(nonsinglet, [part.nonsinglet for part in limit], xi)
            pair = _less_limit(pair, [part.pair for part in limit], xi)
        corrections[function] = Coefficients(nonsinglet, pair)
    return corrections


def _less_limit(exact: list[Array], limit: list[list[Array]], xi: float) -> list[Array]:
    fading = math.exp(-((xi / _XI_OF_FADING) ** 2))
    return [
        (term - sum(math.log(xi) ** n * part[k] for n, part in enumerate(limit)))
        * (fading if k else 1.0)
        for k, term in enumerate(exact)
    ]


@lru_cache(maxsize=12)
def _limit(basis: Projection, order: OrderName, function: Function) -> list[Coefficients]:
    """The massive functions at Q2 >> m^2, by powers of ln(Q2 / m^2).

    They are what one more massless flavour adds, with its partons matched at mu = m (Buza,
    Matiounine, Smith and van Neerven, Eur. Phys. J. C1 (1998) 301). Built from the very kernels
    of the massless result, they cancel its step at the threshold. Up to two loops they do not
    depend on the number of light flavours.
    """
    theory, born = Theory(order), born_term(function)

    def massless(nf: int, sector: Sector) -> list[list[Array]]:
        c = msbar_coefficients(basis, theory, nf, sector, function)
        return scale_logarithms(c, nf, splitting_matrices(basis, theory, nf, sector), born)

    sector: Sector = "minus" if function == "xF3" else "plus"
    without, with_heavy = massless(3, sector), massless(4, sector)
    nonsinglet = np.array(with_heavy) - np.array(without)
    matching = [matching_functions(loop) for loop in range(1, theory.loops)]
    nonsinglet[0] += [born * basis.matrix(m.light_from_light) for m in matching]
    if function == "xF3":
        return [Coefficients(list(terms), []) for terms in nonsinglet]

    singlet = massless(4, "singlet")
    pair = np.array([pair_terms(*both, 4) for both in zip(singlet, with_heavy, strict=True)])
    pair[0] += [
        born * np.hstack([basis.matrix(m.heavy_from_quark), basis.matrix(m.heavy_from_gluon)])
        for m in matching
    ]
    return [Coefficients(list(own), list(made)) for own, made in zip(nonsinglet, pair, strict=True)]


def _one_loop(xi: float, eta: Array, as_matrices: AsMatrices) -> dict[Function, Coefficients]:
    f2, fl = as_matrices(massive.gluon_one_loop(xi, eta))
    zero = np.zeros_like(f2)
    return {
        "F2": Coefficients([zero], [np.hstack([zero, f2])]),
        "FL": Coefficients([zero], [np.hstack([zero, fl])]),
        "xF3": Coefficients([zero], []),
    }


def _two_loop(xi: float, eta: Array, as_matrices: AsMatrices) -> dict[Function, Coefficients]:
    pairs = [
        massive.pair_two_loop(function, parton, xi, eta)
        for function in ("F2", "FL")
        for parton in ("quark", "gluon")
    ]
    f2_quark, f2_gluon, fl_quark, fl_gluon, f2_line, fl_line, f3_line = as_matrices(
        [*pairs, *massive.light_line_two_loop(xi, eta)]
    )
    virtual = massive.light_line_virtual(xi) * np.eye(len(f2_line))
    return {
        "F2": Coefficients([f2_line + virtual], [np.hstack([f2_quark, f2_gluon])]),
        "FL": Coefficients([fl_line], [np.hstack([fl_quark, fl_gluon])]),
        "xF3": Coefficients([f3_line + virtual], []),
    }


def _convolution(basis: Projection, xi: float) -> tuple[Array, AsMatrices]:
    """Nodes in eta, and the map from kernels on those nodes to their matrices on states.

    The threshold in z needs a rule of its own. Its weights are moved onto fixed nodes, where the
    closure's matrices are known, by interpolation in ln z.
    """
    log_z, dilations = _dilations(basis)
    if xi / (xi + 4) > basis.x0:
        z, eta, weights = massive.pair_rule(xi, basis.x0, 5 * basis.size + 41)
        moved = weights[:, None] * chebyshev_interpolation(log_z, np.log(z))
    else:  # no x in the range can make a pair
        eta, moved = np.ones(1), np.zeros((1, len(log_z)))
    return eta, lambda kernels: np.tensordot(np.array(kernels) @ moved, dilations, 1)


@lru_cache(maxsize=4)
def _dilations(basis: Projection) -> tuple[Array, Array]:
    log_z = chebyshev_points(math.log(basis.x0), 0.0, 2 * basis.size + 16)
    return log_z, basis.dilations(np.exp(log_z))
