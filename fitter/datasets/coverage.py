"""Where the data are: the measured range of x at each scale."""

import math
from itertools import combinations

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from fitter.datasets.channels import CHANNELS
from fitter.datasets.dataset import Dataset

Interval = tuple[float, float]


class Coverage:
    """The convex hull of each target's points in (ln x, ln Q2)."""

    def __init__(self, dataset: Dataset) -> None:
        self._edges: dict[str, list[list[float]]] = {}
        for target in dict.fromkeys(dataset.target.tolist()):
            here = dataset.target == target
            try:
                hull = ConvexHull(np.log([dataset.x[here], dataset.q2[here]]).T)
            except QhullError:  # points on one line cover no area
                continue
            self._edges[target] = hull.equations.tolist()
        self._grid = np.geomspace(dataset.q2.min(), dataset.q2.max(), 200).tolist()
        self._widths: dict[str, dict[float, float]] = {}

    def _direct(self, target: str, q2: float) -> Interval | None:
        low, high, log_q2 = -math.inf, math.inf, float(np.log(q2))
        for slope, per_log_q2, offset in self._edges[target]:
            room = 1e-9 - offset - per_log_q2 * log_q2
            if slope < -1e-9:
                low = max(low, room / slope)
            elif slope > 1e-9:
                high = min(high, room / slope)
            elif room < 0:
                return None
        return None if low > high else (float(np.exp(low)), float(np.exp(high)))

    def window(self, name: str, q2: float) -> Interval | None:
        """The x range in which a channel or a target is known at `q2`.

        It is known where it is measured, or where any two targets are.
        """
        direct = {target: found for target in self._edges if (found := self._direct(target, q2))}
        own = CHANNELS[name].target if name in CHANNELS else name
        ranges = [direct[own]] if own in direct else []
        ranges += [(max(a[0], b[0]), min(a[1], b[1])) for a, b in combinations(direct.values(), 2)]
        ranges = [(low, high) for low, high in ranges if low <= high]
        if not ranges:
            return None
        return min(low for low, _ in ranges), max(high for _, high in ranges)

    def contains(self, name: str, x: np.ndarray, q2: np.ndarray) -> np.ndarray:
        windows = {scale: self.window(name, scale) or (1, 0) for scale in set(q2.tolist())}
        low, high = np.array([windows[scale] for scale in q2.tolist()]).T
        return (low <= x) & (x <= high)

    def widths(self, name: str) -> dict[float, float]:
        """The width of the window in ln x, on a fine grid of the scales that have one."""
        if name not in self._widths:
            windows = {q2: self.window(name, q2) for q2 in self._grid}
            self._widths[name] = {q2: math.log(w[1] / w[0]) for q2, w in windows.items() if w}
        return self._widths[name]
