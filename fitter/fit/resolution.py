"""Do the networks resolve all that the moments ask of them?

Smooth networks cannot follow a step at a quark's threshold, or detail between the points, and they
claim no variance there. Many moments, or stiff networks, then give a wrong answer with a small
error. So every fit is tried on the smooth prediction of the points fit, whose moments are known.
The networks' moments for those data follow from their response, without training.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from fitter.datasets.dataset import Dataset
from fitter.datasets.observables import needs_qcd_factor
from fitter.fit.gauss_newton import PointsFit
from fitter.fit.moment_sample import MomentSample
from fitter.fit.quantities import Quantities


def _as_the_networks_see(fit: PointsFit, values: Tensor, trained_on: Dataset) -> Tensor:
    """Values of the points, with the collider factors of training in place of this fit's."""
    ratio = torch.tensor(trained_on.factor) * fit.only_f.values / fit.tangent.values
    return torch.where(torch.tensor(needs_qcd_factor(trained_on)), ratio * values, values)


def factor_correction(fit: PointsFit, trained_on: Dataset, to_data: Tensor) -> Tensor:
    """The change of the moments if they had been trained with this theory's collider factors."""
    measured = torch.tensor(trained_on.value)
    return to_data @ (_as_the_networks_see(fit, measured, trained_on) - measured)


def interpolated_moments(
    fit: PointsFit, mean: Tensor, trained_on: Dataset, to_data: Tensor
) -> Tensor:
    """What the `mean` moments would be, had the data been this fit's prediction."""
    change = fit.tangent.values - torch.tensor(trained_on.value)
    return mean + to_data @ _as_the_networks_see(fit, change, trained_on)


class Resolution(NamedTuple):
    """`bias` is the fit to the interpolated moments less that to the exact ones, by quantity.

    `precision` is each quantity's error from the moments over that from the points.
    """

    bias: Tensor
    precision: Tensor


def resolution(
    measured: MomentSample, exact: Tensor, interpolated: Tensor, fit: PointsFit
) -> Resolution:
    problem = measured.problem
    biased, true = problem.fit_each(measured.targets(torch.stack([interpolated, exact])))
    identity = torch.eye(len(true), dtype=torch.float64)
    slopes = Quantities(problem, true, identity).slopes
    of_moments = (slopes.T @ problem.response(true)).norm(dim=1) * problem.errordef**0.5
    of_points = (fit.reported.slopes.T @ fit.by_point.response(fit.reported.point)).norm(dim=1)
    return Resolution((biased - true) @ slopes, (of_moments / of_points).nan_to_num(1.0))
