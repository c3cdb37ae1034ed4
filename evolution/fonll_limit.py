"""The massive coefficient functions at Q2 >> m^2, by powers of ln(Q2 / m^2).

They are what one more massless flavour adds, with its partons matched at mu = m (Buza, Matiounine,
Smith and van Neerven, Eur. Phys. J. C1 (1998) 301). Built from the very kernels of the massless
result, they cancel its step at the threshold. They are given at mu_R = mu_F = m, for the partons
and the coupling without the heavy quark.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from evolution.coupling import decoupling_terms
from evolution.kernels import matching_functions
from evolution.orders import OrderName
from evolution.projected import Projection
from evolution.quadrature import Array
from evolution.series import (
    Function,
    Sector,
    born_term,
    msbar_coefficients,
    pair_terms,
    scale_logarithms,
    splitting_matrices,
)
from evolution.theory import Theory


class MassTerms(NamedTuple):
    """What a heavy quark adds to the structure function of a flavour with unit charge.

    Each array has the powers of a, from a on, before the two axes of its matrices. `nonsinglet`
    and `light_pair` are for a lighter flavour that is struck, and `pair` is for the heavy one. They
    act as the parts of `series.Coefficients` do. `light_pair` starts at three loops, and holds
    only the powers from a^3 on.
    """

    nonsinglet: Array
    light_pair: Array
    pair: Array


@lru_cache(maxsize=12)
def massless_limit(
    basis: Projection, order: OrderName, light: int, function: Function
) -> MassTerms:
    """For `light` lighter flavours. The first axis of each array is the power of the logarithm."""
    theory, born, odd = Theory(order), born_term(function), function == "xF3"

    def series(nf: int, sector: Sector) -> Array:
        c = msbar_coefficients(basis, theory, nf, sector, function)
        return np.array(
            scale_logarithms(c, nf, splitting_matrices(basis, theory, nf, sector), born)
        )

    def massless(nf: int) -> tuple[Array, Array]:
        if odd:
            minus = series(nf, "minus")
            return minus, (series(nf, "valence") - minus) / nf
        plus = series(nf, "plus")
        by_power = zip(series(nf, "singlet"), plus, strict=True)
        return plus, np.array([pair_terms(*both, nf) for both in by_power])

    def matching(*entries: str) -> Array:
        loops = (matching_functions(loop, light) for loop in range(1, theory.loops))
        return np.array([np.hstack([basis.matrix(getattr(m, e)) for e in entries]) for m in loops])

    (own_below, pair_below), (own, pair) = massless(light), massless(light + 1)
    if odd:
        to_own, to_heavy = matching("minus_from_minus"), matching("heavy_from_valence")
        to_light = 0 * to_heavy
    else:
        to_own = matching("light_from_light")
        to_heavy = matching("heavy_from_quark", "heavy_from_gluon")
        to_light = matching("light_from_quark", "light_from_gluon") / light

    limit = MassTerms(own - own_below, pair - pair_below, pair.copy())
    for part, matched in zip(limit, (to_own, to_light, to_heavy), strict=True):
        part[0] += born * matched
    if theory.loops > 3:  # one-loop coefficient functions on the two-loop matching
        limit.nonsinglet[:, 2] += own[:, 0] @ to_own[1] + _two_loop_decoupling(light) * own[:, 0]
        limit.pair[:, 2] += own[:, 0] @ to_heavy[1]
        if not odd:
            from_gluon = pair[:, 0] @ change_of_gluon_term(basis, light)
            limit.light_pair[:, 2] += from_gluon
            limit.pair[:, 2] += from_gluon
    return limit._replace(light_pair=limit.light_pair[:, 2:].copy())


@lru_cache(maxsize=4)
def change_of_gluon_term(basis: Projection, light: int) -> Array:
    """The a^3 term by which a times the gluon grows at a threshold, as a block on (singlet, gluon).

    The singlet's row is left zero, since no one-loop pair comes from a quark.
    """
    added = matching_functions(2, light)
    from_gluon = basis.matrix(added.gluon_from_gluon)
    from_gluon = from_gluon + _two_loop_decoupling(light) * np.eye(basis.size)
    row = np.hstack([basis.matrix(added.gluon_from_quark), from_gluon])
    return np.vstack([0 * row, row])


def _two_loop_decoupling(light: int) -> float:
    return decoupling_terms(3, light, 0.0)[2]
