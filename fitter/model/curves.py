"""The whole prediction at points: partons, higher twist, theory shifts and unfitted channels."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.polynomial.legendre import legvander
from torch import Tensor

from fitter.base.caching import cached_property
from fitter.datasets.channels import CHANNELS
from fitter.model.higher_twist import Twist, twists
from fitter.model.nuisances import NuisanceBlock
from fitter.model.pointwise import Pointwise
from fitter.model.theory_shifts import theory_shifts

_FREE_TERMS = (9, 4)  # in x and in Q2
_FREE_PRIOR = 10.0  # far above any structure function


class State(NamedTuple):
    """Values for all parameters. `nuisances` are in widths of their priors."""

    alpha_s: Tensor
    partons: Tensor
    nuisances: Tensor


class Expansion(NamedTuple):
    """The three functions of `Pointwise` near a state.

    `values` and their `leading` twist are (function, point). `mixing` (function, function, point)
    takes a change of the leading twist to that of the values. `columns` (function, point,
    nuisance) are per unit of each nuisance.
    """

    leading: Tensor
    values: Tensor
    mixing: Tensor
    columns: Tensor


@dataclass(frozen=True, eq=False)
class Curves:
    """The `fitted` channels obey QCD. Each of the `free` ones is any smooth function."""

    pointwise: Pointwise
    fitted: tuple[str, ...]
    free: tuple[str, ...]

    @cached_property
    def _twists(self) -> list[tuple[Twist, Tensor, Tensor]]:
        x, q2, _, _ = self.pointwise.points
        zero = torch.zeros(1, 1, dtype=torch.float64)
        return [
            (twist, twist.shapes(x, q2), torch.block_diag(twist.acts_on, zero))
            for twist in twists(self.pointwise.model.theory, self.fitted)
        ]

    @cached_property
    def _free_columns(self) -> list[Tensor]:
        x, q2, _, _ = self.pointwise.points
        _, low, high = self.pointwise.model.domain
        in_x = legvander(2 * np.sqrt(x) - 1, _FREE_TERMS[0] - 1) * (1 - x[:, None]) ** 3
        in_q2 = legvander(2 * np.log(q2 / low) / np.log(high / low) - 1, _FREE_TERMS[1] - 1)
        terms = torch.tensor(in_x[:, :, None] * in_q2[:, None]).flatten(1)
        nucleons = ((2 * CHANNELS[c].proton, 2 * CHANNELS[c].neutron, 0.0) for c in self.free)
        return [terms.new_tensor(shares)[:, None, None] * terms for shares in nucleons]

    @cached_property
    def _layout(self) -> list[NuisanceBlock]:
        """The blocks, as yet without measurements."""
        blocks = [twist.block(torch.zeros(0, len(twist.knots))) for twist, _, _ in self._twists]
        blocks += [shifts.empty_block() for shifts in theory_shifts(self.pointwise.model.theory)]
        free = torch.zeros(0, _FREE_TERMS[0] * _FREE_TERMS[1])
        return blocks + [NuisanceBlock(f"free {c}", (), free, _FREE_PRIOR) for c in self.free]

    def blocks(self, columns: Tensor) -> list[NuisanceBlock]:
        """Split `columns` (measurement, nuisance), which are in the order of an `Expansion`."""
        parts = columns.split([block.size for block in self._layout], 1) if self._layout else ()
        return [replace(b, columns=part) for b, part in zip(self._layout, parts, strict=True)]

    @cached_property
    def priors(self) -> Tensor:
        """The width of each nuisance's prior."""
        widths = [block.prior for block in self._layout for _ in range(block.size)]
        return torch.tensor(widths, dtype=torch.float64)

    def expand(self, state: State) -> Expansion:
        leading = self.pointwise.matrix(state.alpha_s) @ state.partons
        amounts = state.nuisances * self.priors
        mixing = torch.eye(3, dtype=torch.float64)[..., None].repeat(1, 1, leading.shape[1])
        columns, start = [leading.new_zeros(*leading.shape, 0)], 0
        for _, shapes, acts_on in self._twists:
            columns.append((acts_on @ leading)[..., None] * shapes.T)
            mixing += acts_on[..., None] * (amounts[start : start + len(shapes)] @ shapes)
            start += len(shapes)
        columns.append(self.pointwise.theory_shifts(state.alpha_s, state.partons).movedim(0, -1))
        joined = torch.cat([*columns, *self._free_columns], -1)
        return Expansion(leading, leading + joined @ amounts, mixing, joined)
