"""F2, perhaps as extracted with an assumed R = sigma_L / sigma_T."""

from dataclasses import replace

import numpy as np

from fitter.datasets.dataset import Dataset
from fitter.datasets.longitudinal import cross_section_over_f2, with_r1998
from fitter.datasets.observables.base import Observable


class F2(Observable):
    name, words, has_yardstick = "F2", ("f2", "f2p", "f2d", "f2n"), True

    def prepared(self, points: Dataset) -> Dataset:
        assumes_r = np.isfinite(points.assumed_r)
        points = with_r1998(points, assumes_r)
        assumed = cross_section_over_f2(points.x, points.q2, points.y, points.assumed_r)
        return replace(points, factor=points.factor / np.where(assumes_r, assumed, 1))
