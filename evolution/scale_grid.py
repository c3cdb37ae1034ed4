"""Chebyshev nodes in ln ln Q2, one set for each number of flavours."""

import math
from dataclasses import dataclass, replace

import numpy as np
import torch

from evolution.coupling import expansion_parameter
from evolution.quadrature import Array, chebyshev_interpolation, chebyshev_points
from evolution.theory import Theory

_LAMBDA2 = 0.1  # GeV2; near the Landau pole in mu_R^2, so that the nodes are even in ln alpha_s
_NARROWEST = 1.01  # the ratio of a region's ends
_COUPLING_ERROR = 1e-5
_MOST_NODES = 64


@dataclass(frozen=True)
class Region:
    """`count` nodes from Q2 = `low` to `high`, in the variable ln ln(Q2 / `pole`)."""

    nf: int
    low: float
    high: float
    pole: float
    count: int

    @property
    def q2(self) -> Array:
        return self.pole * np.exp(np.exp(self._nodes()))

    def interpolation(self, q2: Array) -> Array:
        """The rows that take values at the nodes to values at `q2`."""
        return chebyshev_interpolation(self._nodes(), np.log(np.log(q2 / self.pole)))

    def _nodes(self) -> Array:
        low, high = (math.log(math.log(q2 / self.pole)) for q2 in (self.low, self.high))
        return chebyshev_points(low, high, self.count)


def flavours_at(theory: Theory, q2: float) -> int:
    """The flavours in the structure functions at `q2`: those of the partons at its mu_F."""
    return theory.active_flavours(theory.factorisation_factor**2 * q2)


def regions(theory: Theory, q2_min: float, q2_max: float) -> list[Region]:
    """The range of Q2, cut where mu_F crosses a mass."""
    flavours = range(flavours_at(theory, q2_min), flavours_at(theory, q2_max) + 1)
    cuts = [theory.q2_threshold(nf) / theory.factorisation_factor**2 for nf in flavours[1:]]
    ends = zip(flavours, [q2_min, *cuts], [*cuts, q2_max], strict=True)
    return [_region(theory, nf, low, max(high, _NARROWEST * low)) for nf, low, high in ends]


def _region(theory: Theory, nf: int, low: float, high: float) -> Region:
    # Mass effects vary with ln Q2, so they set the density of nodes.
    per_e_fold = 1.0 if theory.heavy_quarks == "massless" else 1.5
    count = 6 + math.ceil(per_e_fold * math.log(high / low))
    # A larger mu_R keeps the same nodes, and so shares the cached mass corrections.
    pole = _LAMBDA2 / min(theory.renormalisation_factor, 1.0) ** 2
    region = Region(nf, low, high, min(pole, low / 2), count)
    while region.count < _MOST_NODES and not _follows_coupling(theory, region):
        region = replace(region, count=region.count + 4)
    return region


def _follows_coupling(theory: Theory, region: Region) -> bool:
    """Whether a^2 is interpolated well, which takes more nodes close to the Landau pole."""
    q2 = replace(region, count=2 * region.count - 1).q2  # the nodes, and a point between each two
    mur2 = torch.from_numpy(theory.renormalisation_factor**2 * q2)
    exact = expansion_parameter(theory, mur2, region.nf).detach().numpy() ** 2
    interpolated = exact[..., ::2] @ region.interpolation(q2).T
    return bool(np.abs(interpolated / exact - 1).max() < _COUPLING_ERROR)
