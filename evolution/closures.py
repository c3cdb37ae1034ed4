"""One front for the three closures: the weights that take xq on nodes to evolved moments."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from evolution.coupling import expansion_parameter
from evolution.errors import EvolutionError
from evolution.kernels.algebra import Kernel
from evolution.paper.tail import DEFAULT_N0, TailSystem, tail_system
from evolution.paper.taylor import DEFAULT_M, TaylorSystem, rounded, taylor_system
from evolution.projected import Projection, projection
from evolution.series import (
    Sector,
    as_tensors,
    coefficient_series,
    msbar_coefficients,
    one_plus_series,
)
from evolution.theory import Closure, Theory
from evolution.transport import transport

System = Projection | TailSystem | TaylorSystem
Output = Literal["partons", "other_scheme", "structure_functions"]

X0_RANGE = (1e-9, 0.99)
_HIGHEST_ORDER = 32
# Beyond this norm, an evolution matrix has no digits left for the moments in float64.
_LARGEST_NORM = 1e9


class EvolvedWeights(NamedTuple):
    """Tensors (alpha_s..., scale, parton x order, parton x node).

    `remainder` is that of `Transport`, and None where no threshold feeds it.
    """

    sectors: dict[Sector, Tensor]
    remainder: Tensor | None = None


def closed_system(closure: Closure, orders: Sequence[float], x0: float) -> System:
    """The finite system that holds these moments, refusing what it cannot hold."""
    if not X0_RANGE[0] <= x0 <= X0_RANGE[1]:
        raise EvolutionError(f"x0 = {x0}; give a value from {X0_RANGE[0]} to {X0_RANGE[1]}.")
    if not orders or not all(1 <= n <= _HIGHEST_ORDER for n in orders):
        raise EvolutionError(f"orders = {orders}; give numbers from 1 to {_HIGHEST_ORDER}.")
    if closure.kind == "projected":
        return projection(x0, closure.size, math.ceil(max(orders) / 8) * 8)
    if any(n != int(n) for n in orders):
        raise EvolutionError(f"the {closure.kind} closure needs whole orders; got {orders}.")
    lowest = int(min(orders))
    if closure.kind == "taylor":
        m = DEFAULT_M if closure.size is None else closure.size
        count = m + 1
    else:
        count = closure.size or DEFAULT_N0
    if max(orders) >= lowest + count:
        raise EvolutionError(
            f"the {closure.kind} closure holds the moments {lowest} to {lowest + count - 1}, not "
            f"{max(orders)}; raise its size."
        )
    if closure.kind == "taylor":
        return taylor_system(x0, lowest, m)
    return tail_system(x0, lowest, count, closure.derivatives)


def rate_weights(system: System, kernel: Kernel, orders: Sequence[float]) -> np.ndarray:
    """Weights for the moments of one convolution, as the closure approximates it."""
    if isinstance(system, TaylorSystem):
        return system.rate_weights(kernel, orders)
    return system.readout(orders) @ system.matrix(kernel) @ system.sampling


def evolved_weights(
    system: System,
    theory: Theory,
    solver: str,
    sectors: tuple[Sector, ...],
    orders: Sequence[float],
    q2_from: float,
    q2_to: Tensor,
    output: Output,
    points: np.ndarray | None = None,
) -> EvolvedWeights:
    """The weights that take x f(x) on the system's nodes to the moments of `output`.

    The factorisation scales `q2_to` must have the same active flavours. With `points`, a
    projected closure gives the values there instead.
    """
    nf = theory.active_flavours(q2_to[0].item())
    if isinstance(system, TaylorSystem) or output == "structure_functions":
        a_to = expansion_parameter(theory, theory.mur2_over_muf2 * q2_to, nf)
    if isinstance(system, TaylorSystem):
        a_from = expansion_parameter(
            theory, q2_to.new_tensor([theory.mur2_over_muf2 * q2_from]), nf
        )

        def solve(sector: Sector) -> Tensor:
            rows = system.evolved_rows(theory, solver, sector, orders, output != "partons")
            return rounded(lambda *a: system.on_nodes(rows(*a)), system.bits, a_from, a_to)

        return EvolvedWeights({sector: solve(sector) for sector in sectors})

    path = transport(system, theory, solver, sectors, q2_from, q2_to)
    readout, sampling = as_tensors([system.readout(orders), system.sampling])
    if points is not None and isinstance(system, Projection):
        readout = torch.tensor(system.interpolation(points))

    def on_nodes(rows: Tensor) -> Tensor:
        return (rows.unflatten(-1, (-1, system.size)) @ sampling).flatten(-2)

    def weights(sector: Sector, matrix: Tensor) -> Tensor:
        if not matrix.abs().max().item() < _LARGEST_NORM:
            raise EvolutionError(
                "the closed system is unstable for this x0, size and these scales; use a smaller "
                "size or nearer scales."
            )
        outputs = matrix.shape[-2] // system.size
        if output == "partons":  # each parton's rows alone, without the zero blocks
            moments = (readout @ matrix.unflatten(-2, (outputs, -1))).flatten(-3, -2)
            return on_nodes(moments)
        rows = torch.block_diag(*[readout] * outputs)
        if output == "structure_functions":
            series = as_tensors(coefficient_series(system, theory, nf, sector))
            rows = rows @ one_plus_series(series, a_to, outputs * system.size)
        else:
            series = as_tensors(msbar_coefficients(system, theory, nf, sector))
            to_dis = one_plus_series(
                series, expansion_parameter(theory, q2_to, nf), outputs * system.size
            )
            rows = rows @ (to_dis if theory.scheme == "msbar" else torch.linalg.inv(to_dis))
        return on_nodes(rows @ matrix)

    return EvolvedWeights(
        {sector: weights(sector, matrix) for sector, matrix in path.sectors.items()},
        None if path.remainder is None else weights("plus", path.remainder),
    )
