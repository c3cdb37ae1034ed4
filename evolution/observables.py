"""Structure functions from partons: their truncated moments, and their values."""

from collections.abc import Iterable, Sequence

import numpy as np
import torch
from torch import Tensor

from evolution.closures import EvolvedWeights, System, closed_system, evolved_weights
from evolution.constants import mean_charge_squared
from evolution.coupling import Scales, as_scales
from evolution.errors import EvolutionError
from evolution.operators import (
    Operator,
    Shapes,
    as_closure,
    initial_scale,
    over_scales,
    sectors_of,
    split_blocks,
)
from evolution.series import Sector
from evolution.theory import Closure, Theory

_POINTWISE_SIZE = 48
_SCALES_AT_ONCE = 16


def structure_function_operator(
    partons: Iterable[str],
    *,
    orders: Sequence[float],
    x0: float,
    q2_from: float,
    q2_to: Scales,
    theory: Theory,
    closure: Closure | str = "projected",
    strange_excess: float = 0.0,
) -> Operator:
    """The map from partons at mu_F^2 = `q2_from` to the integrals of x^(n-2) F at Q2 = `q2_to`.

    F is F2, or 2 x g1 for a polarised theory. A "nonsinglet" input, already weighted with its
    charges, gives the output "nonsinglet". "singlet" and "gluon" give "isoscalar", the mean of
    proton and neutron, taking s - c at `q2_from` to be `strange_excess` times the singlet.

    >>> settings = {"orders": [2], "x0": 0.1, "q2_from": 2.0, "q2_to": 100.0}
    >>> operator = structure_function_operator(["nonsinglet"], **settings, theory=Theory())
    >>> moments = operator({"nonsinglet": lambda x: x**0.5 * (1 - x) ** 3})
    """
    method, orders = as_closure(closure), [float(n) for n in orders]
    method.check(theory)
    system = closed_system(method, orders, float(x0))
    return _operator(system, partons, orders, q2_from, q2_to, theory, method.solver, strange_excess)


def structure_functions(
    shapes: Shapes,
    x: Scales,
    q2: Scales,
    *,
    q2_from: float,
    theory: Theory,
    strange_excess: float = 0.0,
) -> dict[str, Tensor]:
    """F itself at the points (x, q2), with the inputs and outputs of the operator above.

    >>> shapes = {"nonsinglet": lambda x: x**0.5 * (1 - x) ** 3}
    >>> f2 = structure_functions(shapes, [0.3], [20.0], q2_from=2.0, theory=Theory())
    """
    xs, scales = torch.broadcast_tensors(
        torch.as_tensor(x, dtype=torch.float64), as_scales(q2, "q2")
    )
    if xs.ndim != 1 or not bool((xs < 1).all()):
        raise EvolutionError("x and q2 must be lists of points with x below 1.")
    system = closed_system(Closure(size=_POINTWISE_SIZE), [2.0], xs.min().item())
    distinct, position = scales.unique(return_inverse=True)
    parts, places = [], []
    for block, q2_to in enumerate(distinct.split(_SCALES_AT_ONCE)):
        here = (position // _SCALES_AT_ONCE == block).nonzero()[:, 0]
        operator = _operator(
            system, shapes, [2.0], q2_from, q2_to, theory, "exact", strange_excess, xs[here].numpy()
        )
        scale, point = position[here] % _SCALES_AT_ONCE, torch.arange(len(here))
        weights = {key: value[..., scale, point, :] for key, value in operator.weights.items()}
        parts.append(Operator(operator.x, weights)(shapes))
        places.append(here)
    back = torch.cat(places).argsort()
    return {name: torch.cat([part[name] for part in parts], -1)[..., back] for name in parts[0]}


def _operator(
    system: System,
    partons: Iterable[str],
    orders: Sequence[float],
    q2_from: float,
    q2_to: Scales,
    theory: Theory,
    solver: str,
    strange_excess: float,
    points: np.ndarray | None = None,
) -> Operator:
    sectors, start = sectors_of(partons), initial_scale(q2_from)
    if theory.heavy_quarks != "massless":
        raise EvolutionError(
            "FONLL needs the partons by flavour; use neutral_current or StructureFunctionTable, "
            'or heavy_quarks = "massless".'
        )
    if "minus" in sectors:
        raise EvolutionError('photon exchange does not see "nonsinglet_minus"; leave it out.')
    needed: tuple[Sector, ...] = ("plus", "singlet") if "singlet" in sectors else ("plus",)
    nf_from = theory.active_flavours(start)

    def weights_at(q2: Tensor) -> dict[tuple[str, str], Tensor]:
        evolved = evolved_weights(
            system, theory, solver, needed, orders, start, q2, "structure_functions", points
        )
        weights = {}
        if "plus" in sectors:
            weights["nonsinglet", "nonsinglet"] = evolved.sectors["plus"]
        if "singlet" in sectors:
            nf = theory.active_flavours(q2[0].item())
            weights |= _isoscalar_weights(evolved, nf_from, nf, strange_excess)
        return weights

    q2_factorisation = theory.factorisation_factor**2 * as_scales(q2_to, "q2_to")
    return over_scales(system, theory, q2_factorisation, weights_at)


def _isoscalar_weights(
    evolved: EvolvedWeights, nf_from: int, nf: int, strange_excess: float
) -> dict[tuple[str, str], Tensor]:
    """The charge weights of (proton + neutron) / 2, from the initial singlet and gluon.

    With q = quark + antiquark, split sum_q e_q^2 q = <e^2> Sigma + T, where T is a nonsinglet:

        F = <e^2> (C_q Sigma + C_g g) + C_ns T.

    At the start, without bottom, sum_q e_q^2 q = 5/18 Sigma - (s - c) / 6, which fixes T there.
    Each threshold changes <e^2>, and so adds to T.
    """
    singlet = split_blocks("singlet", evolved.sectors["singlet"])
    from_singlet = mean_charge_squared(nf) * singlet["singlet", "singlet"]
    from_gluon = mean_charge_squared(nf) * singlet["singlet", "gluon"]

    initial_t_per_singlet = 5 / 18 - strange_excess / 6 - mean_charge_squared(nf_from)
    from_singlet = from_singlet + initial_t_per_singlet * evolved.sectors["plus"]

    if evolved.remainder is not None:
        nodes = from_gluon.shape[-1]
        from_singlet = from_singlet + evolved.remainder[..., :nodes]
        from_gluon = from_gluon + evolved.remainder[..., nodes:]
    return {("isoscalar", "singlet"): from_singlet, ("isoscalar", "gluon"): from_gluon}
