"""Neutral-current structure functions at points, from partons by flavour."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from evolution.channels import tabulate_channels
from evolution.closures import X0_RANGE
from evolution.electroweak import DOWN_TYPE, UP_TYPE, neutral_current_weight, photon_weight
from evolution.errors import EvolutionError
from evolution.flavours import initial_partons
from evolution.operators import Shapes, initial_scale
from evolution.point_reader import PointReader
from evolution.projected import Projection, root_for
from evolution.quadrature import Array
from evolution.scale_grid import flavours_at, regions
from evolution.series import FUNCTIONS, Function
from evolution.theory import Theory, require_one_of

Points = float | Sequence[float] | Sequence[Sequence[float]] | np.ndarray | Tensor

_ROUNDING = 1e-12  # by which a point may overstep the table's range


class StructureFunctionTable:
    """F2, FL and xF3 for `x_min` <= x <= 1 and `q2_min` <= Q2 <= `q2_max`, to be read many times.

    `partons` maps "g", "u", "ubar", "d", "dbar", "s" and "sbar" to functions that take a tensor x
    to the proton's x f(x) at mu_F^2 = `q2_from`. "c", "cbar", "b" and "bbar" may be given where
    they are active at that scale. A missing flavour is zero. The functions may put a batch in
    front of x, and `theory.alpha_s` may be a batch too. Results are differentiable in both.

    >>> partons = {"u": lambda x: 5 * x**0.8 * (1 - x) ** 3}
    >>> limits = {"x_min": 0.01, "q2_min": 4.0, "q2_max": 100.0}
    >>> table = StructureFunctionTable(partons, **limits, q2_from=2.0, theory=Theory())
    >>> table("F2", [0.1, 0.4], [10.0, 10.0]).shape
    torch.Size([2])
    """

    def __init__(
        self,
        partons: Shapes,
        *,
        x_min: float,
        q2_min: float,
        q2_max: float,
        q2_from: float,
        theory: Theory,
    ) -> None:
        self._x_min, self._q2_min, self._q2_max = float(x_min), float(q2_min), float(q2_max)
        _check_request(self._x_min, self._q2_min, self._q2_max)
        alpha_s = torch.as_tensor(theory.alpha_s, dtype=torch.float64)
        self._theory = theory = replace(theory, alpha_s=alpha_s.reshape(-1))
        basis = basis_from(self._x_min)
        q2_from = initial_scale(q2_from)
        start, batch = initial_partons(
            basis, partons, q2_from, theory.active_flavours(q2_from), alpha_s.numel()
        )
        self._shape = alpha_s.shape + batch
        grid = regions(theory, self._q2_min, self._q2_max)
        self._states = tabulate_channels(basis, theory, start, grid)

    def __call__(
        self,
        function: Function | Literal["2xg1"],
        x: Points,
        q2: Points,
        weights: Points | None = None,
        *,
        target: Literal["p", "n"] = "p",
        z_exchange: bool = True,
    ) -> Tensor:
        """`function` ("F2", "FL" or "xF3"), of shape (alpha_s..., batch..., point).

        `x` and `q2` list the points. With `weights`, both it and `x` have the shape (node, point),
        and the answer is the sum over nodes of weights * F(x, q2). The neutron, `target` = "n",
        is the proton with u and d exchanged. Without `z_exchange` only the photon counts, and xF3
        is zero.

        A polarised theory has the one function "2xg1", and the DIS scheme has "F2" alone, both
        for photon exchange.
        """
        if not _has_only_photon(self._theory):
            require_one_of("function", function, FUNCTIONS)
        elif z_exchange or function != ("2xg1" if self._theory.polarised else "F2"):
            _refuse_neutral_current(self._theory)
        function = "F2" if function == "2xg1" else function
        require_one_of("target", target, ("p", "n"))
        require_one_of("z_exchange", z_exchange, (True, False))
        nodes, scales, node_weights = _as_points(x, q2, weights)
        nodes = within("x", nodes, self._x_min, 1.0)
        scales = within("q2", scales, self._q2_min, self._q2_max)
        in_x = basis_from(self._x_min).summed_interpolation(nodes, node_weights)
        distinct, place_of_point = np.unique(scales, return_inverse=True)
        flavours = np.array([flavours_at(self._theory, scale) for scale in distinct.tolist()])
        values, places = [], []
        for region, states in self._states.items():
            if not len(here := np.flatnonzero(flavours[place_of_point] == region.nf)):
                continue
            up, down, isospin = states[function].flatten(1, 2)
            if target == "n":
                up, down = up - isospin, down + isospin
            read = PointReader(region.interpolation(scales[here]), in_x[here], scales[here])
            values.append(self._weighted(function, up, down, read, scales[here], z_exchange))
            places.append(here)
        return torch.cat(values, -1)[:, np.concatenate(places).argsort()].reshape(*self._shape, -1)

    def _weighted(
        self,
        function: Function,
        up: Tensor,
        down: Tensor,
        read: Callable[[Tensor], Tensor],
        q2: Array,
        z_exchange: bool,
    ) -> Tensor:
        """The two types of quark at the points, summed with their electroweak weights."""
        if not z_exchange:  # constant weights, so one interpolation does
            e2_up, e2_down = (photon_weight(function, quark) for quark in (UP_TYPE, DOWN_TYPE))
            return read((e2_up * up).add(down, alpha=e2_down))
        w_up, w_down = (
            torch.from_numpy(neutral_current_weight(function, quark, q2, self._theory.sin2_theta_w))
            for quark in (UP_TYPE, DOWN_TYPE)
        )
        return w_up * read(up) + w_down * read(down)


def neutral_current(
    partons: Shapes, x: Points, q2: Points, *, q2_from: float, theory: Theory
) -> dict[str, Tensor]:
    """The proton's "F2", "FL" and "xF3" at the points (x, q2), with photon and Z exchange.

    `partons` is as for `StructureFunctionTable`. Each tensor has the shape (alpha_s..., batch...,
    point). The reduced cross section for e+ or e- is F2 - (y^2 / Y+) FL -+ (Y- / Y+) xF3.

    >>> partons = {"u": lambda x: 5 * x**0.8 * (1 - x) ** 3}
    >>> list(neutral_current(partons, [0.3], [1e4], q2_from=2.0, theory=Theory()))
    ['F2', 'FL', 'xF3']
    """
    _refuse_neutral_current(theory)
    nodes, scales, _ = _as_points(x, q2, None)
    nodes = within("x", nodes, X0_RANGE[0], 1.0)
    table = StructureFunctionTable(
        partons,
        x_min=min(nodes.min(), X0_RANGE[1]),
        q2_min=scales.min(),
        q2_max=scales.max(),
        q2_from=q2_from,
        theory=theory,
    )
    return {function: table(function, nodes[0], scales) for function in FUNCTIONS}


@lru_cache(maxsize=4)
def basis_from(x_min: float) -> Projection:
    """Large enough that F keeps its digits at large x, where it is small."""
    return Projection(x_min, 36 + 8 * max(root_for(x_min), 3), 0)


def _has_only_photon(theory: Theory) -> bool:
    return theory.polarised or theory.scheme != "msbar"


def _refuse_neutral_current(theory: Theory) -> None:
    if theory.polarised:
        raise EvolutionError(
            "the neutral current with polarised partons is not implemented; use "
            "structure_functions for g1."
        )
    if theory.scheme != "msbar":
        raise EvolutionError(
            'the neutral current in the DIS scheme is not implemented; use scheme = "msbar".'
        )


def _check_request(x_min: float, q2_min: float, q2_max: float) -> None:
    if not X0_RANGE[0] <= x_min <= X0_RANGE[1]:
        raise EvolutionError(f"x_min = {x_min}; give a value from {X0_RANGE[0]} to {X0_RANGE[1]}.")
    if not 0 < q2_min <= q2_max < math.inf:
        raise EvolutionError(
            f"Q2 runs from {q2_min:g} to {q2_max:g}; give positive scales in GeV2, the lower first."
        )


def _as_points(x: Points, q2: Points, weights: Points | None) -> tuple[Array, Array, Array]:
    """x as (node, point), q2 as (point,), and the weights as (node, point)."""
    nodes, scales = as_array("x", x), as_array("q2", q2)
    if weights is None and nodes.ndim == 1:
        nodes, node_weights = nodes[None], np.ones((1, len(nodes)))
    elif weights is None:
        raise EvolutionError(f"x has the shape {nodes.shape}; give a list of points, or weights.")
    elif (node_weights := as_array("weights", weights)).shape != nodes.shape:
        raise EvolutionError(
            f"weights has the shape {node_weights.shape}; give it that of x, {nodes.shape}."
        )
    nodes, node_weights = np.atleast_2d(nodes, node_weights)
    count = max(nodes.shape[-1], len(scales))
    if nodes.ndim > 2 or scales.ndim > 1 or not {nodes.shape[1], len(scales)} <= {1, count}:
        raise EvolutionError(
            f"x and q2 have the shapes {np.shape(x)} and {np.shape(q2)}; give one q2 per point."
        )
    shape = (len(nodes), count)
    return (
        np.broadcast_to(nodes, shape),
        np.broadcast_to(scales, count),
        np.broadcast_to(node_weights, shape),
    )


def as_array(name: str, values: Points) -> Array:
    if isinstance(values, Tensor) and values.requires_grad and torch.is_grad_enabled():
        raise EvolutionError(f"there is no gradient in {name}; detach it.")
    plain = values.detach().numpy() if isinstance(values, Tensor) else values
    array = np.array(plain, dtype=np.float64, ndmin=1)
    if not array.size or not np.isfinite(array).all():
        raise EvolutionError(f"{name} is empty or not finite; give at least one finite value.")
    return array


def within(name: str, values: Array, low: float, high: float) -> Array:
    outside = (values < low * (1 - _ROUNDING)) | (values > high * (1 + _ROUNDING))
    if outside.any():
        raise EvolutionError(
            f"{name} = {values[outside][0]:.12g} lies outside the table, {low:.12g} to "
            f"{high:.12g}; move the point, or widen the table."
        )
    return values.clip(low, high)
