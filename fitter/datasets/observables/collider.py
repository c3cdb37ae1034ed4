"""A collider's reduced cross section, with FL and Z exchange from QCD."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fitter.datasets.dataset import PHOTON_ONLY_Q2, Dataset, is_collider
from fitter.datasets.observables.base import Observable, refuse

if TYPE_CHECKING:
    from torch import Tensor


class ColliderCrossSection(Observable):
    name, needs, has_yardstick = "sigma_red", ("F2 from Z", "FL", "xF3"), True

    def holds(self, dataset: Dataset) -> np.ndarray:
        return super().holds(dataset) & is_collider(dataset)

    def prepared(self, points: Dataset) -> Dataset:
        refuse(
            points,
            ~((points.y > 0) & (points.y <= 1)),
            "its y is not between 0 and 1; check y and RS, the square root of s in GeV",
        )
        lacks_charge = np.isnan(points.lepton_charge)
        refuse(
            points,
            lacks_charge & (points.q2 > PHOTON_ONLY_Q2),
            "Z exchange makes this cross section depend on the lepton's charge; give lepton beam "
            "(e_plus or e_minus) in the file, or lepton_charge in the card",
        )
        for name in dict.fromkeys(points.origin[lacks_charge].tolist()):
            points = points.with_note(f"{name}: gives no lepton charge; the mean of both is taken.")
        return points

    def value(self, function: Callable[..., Tensor], points: Dataset) -> Tensor:
        """H1 and ZEUS, arXiv:1506.06042, section 2."""
        f2 = function("F") + function("F2 from Z")
        y, charge = f2.new_tensor(points.y), f2.new_tensor(np.nan_to_num(points.lepton_charge))
        y_plus, y_minus = 1 + (1 - y) ** 2, 1 - (1 - y) ** 2
        return f2 - y**2 / y_plus * function("FL") - charge * y_minus / y_plus * function("xF3")
