"""The error from missing orders, as the shifts of the prediction when the scales are varied.

The seven-point covariance is the sum of D D^T / 3 over six shifts D (NNPDF, arXiv:1906.10698).
Three of them need the coupling at half the lowest scale, next to its Landau pole. Each of those
is taken as the mirror image of its opposite, which leaves three shifts, counted twice.
"""

import math

from torch import Tensor

from fitter.model.nuisances import NuisanceBlock

SCALES = "scales"
FACTORS = ((2.0, 2.0), (2.0, 1.0), (1.0, 0.5))  # of mu_R and mu_F
PRIOR = math.sqrt(2 / 3)


def scale_block(shifts: Tensor) -> NuisanceBlock:
    """From the shifts (variation, measurement)."""
    labels = tuple(f"mu_R x {mu_r:g}, mu_F x {mu_f:g}" for mu_r, mu_f in FACTORS)
    return NuisanceBlock(SCALES, labels, shifts.T, PRIOR)
