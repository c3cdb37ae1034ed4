"""The ratio of F2 of the deuteron to that of the proton."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from fitter.datasets.dataset import Dataset
from fitter.datasets.observables.base import RATIO, Observable

if TYPE_CHECKING:
    from torch import Tensor


class Ratio(Observable):
    name, words, has_yardstick = "F2", ("f2d/f2p", "f2ratio"), True

    def holds(self, dataset: Dataset) -> np.ndarray:
        return dataset.target == RATIO

    def value(self, function: Callable[..., Tensor], points: Dataset) -> Tensor:
        ratio = function("F", "d") / function("F", "p")
        return ratio.new_tensor(points.factor) * ratio
