"""Named blocks of nuisance parameters, which the fit, the result and the report treat alike."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True, eq=False)
class NuisanceBlock:
    """Parameters that shift the prediction linearly, each with a Gaussian prior about zero.

    `columns` is the shift per unit of each parameter, as (measurement, parameter). `prior` is
    the width of every one, and `labels` name them.
    """

    name: str
    labels: tuple[str, ...]
    columns: Tensor
    prior: float


def unit_columns(blocks: Sequence[NuisanceBlock], measurements: int) -> Tensor:
    """All blocks side by side, for parameters counted in widths of their priors."""
    none = torch.zeros(measurements, 0, dtype=torch.float64)
    return torch.cat([none, *(block.prior * block.columns for block in blocks)], 1)
