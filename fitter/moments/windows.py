"""Which moments to take: at each scale, over the x range that is measured there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from fitter.base.errors import InputError
from fitter.card.settings import MomentSettings
from fitter.datasets.coverage import Coverage

_FULL_WIDTH = 2.0  # in ln x: a window this wide gets all its moments
_NARROWEST = 1.1  # x1 / x0 of any window
_AT_HIGHEST_SCALE = 1.5  # x1 / x0 where the automatic scales end
_AT_LOWEST_SCALE = 0.75  # of the widest window, in ln x, where they begin


@dataclass(frozen=True)
class Window:
    """`count` integrals of x^(lowest-2) P_k(x) F from `x0` to `x1`, with Legendre's P_k.

    They are combinations of differences of truncated moments, kept well apart from each other.
    """

    channel: str
    q2: float
    x0: float
    x1: float
    count: int
    lowest: int

    @property
    def orders(self) -> range:
        return range(self.lowest, self.lowest + self.count)

    def _polynomials(self) -> list[Legendre]:
        return [Legendre.basis(k, [self.x0, self.x1]) for k in range(self.count)]

    def weights(self, x: np.ndarray) -> np.ndarray:
        return np.array([x ** (self.lowest - 2.0) * p(x) for p in self._polynomials()])

    def from_ordinary(self) -> np.ndarray:
        """The matrix that makes these integrals from the window's moments of `orders`."""
        matrix = np.zeros((self.count, self.count))
        for k, polynomial in enumerate(self._polynomials()):
            matrix[k, : k + 1] = polynomial.convert(kind=Polynomial).coef
        return matrix


def _three_digits(value: float, direction: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{direction(round(value / unit, 4)) * unit:.3g}")


def _channels(coverage: Coverage, mode: str) -> list[str]:
    measured = [name for name in ("isoscalar", "nonsinglet") if coverage.widths(name)]
    needed = {"both": ["isoscalar", "nonsinglet"], "nonsinglet": ["nonsinglet"]}.get(
        mode, ["isoscalar"]
    )
    if missing := [name for name in needed if name not in measured]:
        remedy = 'add proton or d/p data, or set fit.mode = "singlet"'
        if not measured:
            remedy = "add deuteron data, over a range of x and Q2 that the cuts keep"
        raise InputError(
            f"data.sets: after cuts, the {missing[0]} channel is not measured; {remedy}."
        )
    return measured if mode == "gluon" else needed


def _scales(coverage: Coverage, settings: MomentSettings, channel: str) -> list[float]:
    if isinstance(settings.scales, tuple):
        return sorted(settings.scales)
    widths = coverage.widths(channel)
    widest = max(widths.values())
    low = min(q2 for q2, width in widths.items() if width >= _AT_LOWEST_SCALE * widest)
    high = max(q2 for q2, w in widths.items() if w >= min(math.log(_AT_HIGHEST_SCALE), widest / 2))
    if high < 1.5 * low:
        raise InputError(
            f"data: after cuts they span only {low:.3g} to {high:.3g} GeV2, too little to show "
            "scaling violations; loosen the cuts or add sets."
        )
    low, high = _three_digits(low, math.ceil), _three_digits(high, math.floor)
    return sorted({_three_digits(q2, round) for q2 in np.geomspace(low, high, settings.scales)})


def choose_windows(
    coverage: Coverage, settings: MomentSettings, mode: str, polarised: bool
) -> tuple[Window, ...]:
    channels, lowest = _channels(coverage, mode), 1 if polarised else 2
    windows = []
    for q2 in _scales(coverage, settings, channels[0]):
        measured = {name: found for name in channels if (found := coverage.window(name, q2))}
        if not measured:
            known = list(coverage.widths(channels[0]))
            raise InputError(
                f"moments.scales: {q2:g} GeV2 lies outside the data, which span {known[0]:.3g} to "
                f"{known[-1]:.3g}; choose scales within them."
            )
        for channel, (low, high) in measured.items():
            x0 = max(_three_digits(low, math.ceil), settings.x0 or 0)
            x1 = _three_digits(high, math.floor)
            count = settings.per_window[channel == "nonsinglet"]
            if settings.extrapolate and settings.x0:
                windows.append(Window(channel, q2, settings.x0, 1.0, count, lowest))
            elif x1 >= _NARROWEST * x0:
                count = min(count, math.ceil(count * math.log(x1 / x0) / _FULL_WIDTH))
                windows.append(Window(channel, q2, x0, x1, count, lowest))
    for channel in channels[: 1 if mode == "gluon" else 2]:
        if sum(window.channel == channel for window in windows) < 2:
            raise InputError(
                f"moments: the {channel} channel is measured at fewer than two of the scales; "
                "lower moments.x0, or change moments.scales."
            )
    return tuple(sorted(windows, key=lambda window: window.channel))
