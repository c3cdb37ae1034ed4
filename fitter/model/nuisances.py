"""Named blocks of nuisance parameters, which the fit, the result and the report treat alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class NuisanceBlock:
    """Parameters that shift the prediction linearly, each with a Gaussian prior about zero.

    `columns` is the shift per unit of each parameter, as (measurement, parameter). `prior` is
    the width of every one, and `labels` name them if they are worth reporting.
    """

    name: str
    labels: tuple[str, ...]
    columns: Tensor
    prior: float
    knots: tuple[float, ...] = ()  # in x, if the parameters are the values of a function there

    @property
    def size(self) -> int:
        return self.columns.shape[1]


def unit_columns(blocks: Sequence[NuisanceBlock], measurements: int) -> Tensor:
    """All blocks side by side, for parameters counted in widths of their priors."""
    none = torch.zeros(measurements, 0, dtype=torch.float64)
    return torch.cat([none, *(block.prior * block.columns for block in blocks)], 1)


@dataclass(frozen=True, eq=False)
class Constraint:
    """A Gaussian prior on the partons: `rows` times their coefficients is `centre` +- `prior`.

    One without `labels` is too wide to be worth reporting.
    """

    name: str
    labels: tuple[str, ...]
    rows: Tensor
    centre: float
    prior: float
