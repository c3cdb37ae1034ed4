"""The polarised structure function."""

from dataclasses import replace

import numpy as np

from fitter.datasets.dataset import Dataset
from fitter.datasets.observables.base import Observable

D_STATE = 0.05  # the deuteron's D-state probability


class G1(Observable):
    name, words, polarised, has_yardstick = "g1", ("g1", "g1p", "g1d", "g1n"), True, True

    def prepared(self, points: Dataset) -> Dataset:
        polarisation = np.where(points.target == "d", 1 - 1.5 * D_STATE, 1)
        return replace(points, factor=polarisation / (2 * points.x))
