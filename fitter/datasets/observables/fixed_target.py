"""The reduced cross section on a fixed target, with a parametrisation of R."""

import numpy as np

from fitter.base.errors import InputError
from fitter.datasets.dataset import PHOTON_ONLY_Q2, Dataset, is_collider
from fitter.datasets.longitudinal import with_r1998
from fitter.datasets.observables.base import Observable


class FixedTargetCrossSection(Observable):
    name, has_yardstick = "sigma_red", True
    words = ("sigmared", "sigred", "sigr", "sigmar", "reducedx-section")

    def holds(self, dataset: Dataset) -> np.ndarray:
        return super().holds(dataset) & ~is_collider(dataset)

    def prepared(self, points: Dataset) -> Dataset:
        # A cross section whose factor is set already came with its experiment's own R.
        points = with_r1998(points, points.factor == 1)
        if (too_high := points.q2 > PHOTON_ONLY_Q2).any():
            raise InputError(
                f"{points.origin[too_high][0]}: has cross sections where Z exchange matters; use "
                f'preset = "world", or set data.q2_max = {PHOTON_ONLY_Q2:g}.'
            )
        return points
