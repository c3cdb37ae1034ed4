"""The one assumption on a gluon of no fixed form: x g is nowhere negative, and falls at large x.

Let M(x0) be the gluon's truncated momentum. Then x g = -dM/dx0, so M falls with x0, and is convex
where x g falls.
"""

import numpy as np
import torch
from torch import Tensor

from evolution import evolve_partons
from fitter.card.theory import theory_of
from fitter.model.base import Bounds, Model

BOUNDS_Q2 = 5.0  # GeV2
FALLS_FROM = 0.1
_HIGHEST_X = 0.9  # above it, next to no gluon is left
_BELOW, _ABOVE = 24, 33  # values of x on the two sides of `FALLS_FROM`


def falling_gluon(model: Model) -> Bounds:
    """At each x below `FALLS_FROM`, x g >= 0. From there on, it is at least that at the next x."""
    start = max(FALLS_FROM, model.domain.x_min)
    below = np.linspace(model.domain.x_min**0.25, start**0.25, _BELOW, endpoint=False) ** 4
    below[0] = model.domain.x_min  # to the last digit, so that the tables' basis serves
    x = np.concatenate([below, np.linspace(start, _HIGHEST_X, _ABOVE)])

    def rows(alpha_s: Tensor) -> Tensor:
        theory = theory_of(model.theory, alpha_s)
        evolved = evolve_partons(model.flavours(), x, BOUNDS_Q2, q2_from=model.q2, theory=theory)
        gluon = evolved["g"][..., 0, :].mT @ model.coefficients(alpha_s)
        falls = gluon[:, _BELOW:-1] - gluon[:, _BELOW + 1 :]
        return torch.cat([gluon[:, :_BELOW], falls, gluon[:, -1:]], 1)

    return Bounds(model.tabulated(rows), torch.zeros(len(x), dtype=torch.float64))
