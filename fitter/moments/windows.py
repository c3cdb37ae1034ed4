"""Which moments to take: at each scale, over the x range that is measured there."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Legendre, Polynomial

from fitter.base.errors import InputError
from fitter.card.settings import MomentSettings, TheorySettings, by_flavour
from fitter.datasets.coverage import Coverage
from fitter.moments.layer import IntegrationLayer

_FULL_WIDTH = 2.0  # in ln x: a window this wide gets all its moments
# Windows that reach a collider's x take polynomials in a root of x, and scales even in ln ln Q2.
_ROOT = 0.25
_FULL_WIDTH_IN_ROOT = {"proton": 0.75, "nonsinglet": 0.45}
_LAMBDA2 = 0.09  # GeV2
_ABOVE_LOWEST_DATA = 1.2  # in Q2: at the very edge the networks are poorly held
_WIDTH_AT_HIGHEST_SCALE = 1.6  # in ln x
_NARROWEST = 1.1  # x1 / x0 of any window
_AT_HIGHEST_SCALE = math.log(1.5)  # the width in ln x where the automatic scales end
_AT_LOWEST_SCALE = 0.75  # of the widest window, in ln x, where they begin


@dataclass(frozen=True)
class Window:
    """`count` integrals of x^(lowest-2) P_k(x^power) F from `x0` to `x1`, with Legendre's P_k.

    They are combinations of differences of truncated moments, kept well apart from each other.
    """

    channel: str
    q2: float
    x0: float
    x1: float
    count: int
    lowest: float
    power: float = 1.0

    @property
    def orders(self) -> list[float]:
        return [self.lowest + k * self.power for k in range(self.count)]

    def _polynomials(self) -> list[Legendre]:
        ends = [self.x0**self.power, self.x1**self.power]
        return [Legendre.basis(k, ends) for k in range(self.count)]

    def weights(self, x: np.ndarray) -> np.ndarray:
        return np.array([x ** (self.lowest - 2.0) * p(x**self.power) for p in self._polynomials()])

    def layer(self) -> IntegrationLayer:
        return IntegrationLayer(self.weights, (self.x0, self.x1), self.q2)

    def from_ordinary(self) -> np.ndarray:
        """The matrix that makes these integrals from the window's moments of `orders`."""
        matrix = np.zeros((self.count, self.count))
        for k, polynomial in enumerate(self._polynomials()):
            matrix[k, : k + 1] = polynomial.convert(kind=Polynomial).coef
        return matrix


def _three_digits(value: float, direction: Callable[[float], int]) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{direction(round(value / unit, 4)) * unit:.3g}")


def measured_channels(coverage: Coverage, theory: TheorySettings, mode: str) -> list[str]:
    """The channels to take moments of, the one that sets the scales first."""
    if by_flavour(theory):
        measured = [name for name in ("proton", "nonsinglet") if coverage.widths(name)]
        if not (measured := measured or ["isoscalar"] * bool(coverage.widths("isoscalar"))):
            raise InputError(
                "data.sets: after cuts, they cover no area in x and Q2; add proton or deuteron "
                "data, or loosen the cuts."
            )
        return measured
    measured = [name for name in ("isoscalar", "nonsinglet") if coverage.widths(name)]
    needed = {"both": ["isoscalar", "nonsinglet"], "nonsinglet": ["nonsinglet"]}.get(
        mode, ["isoscalar"]
    )
    if missing := [name for name in needed if name not in measured]:
        remedy = 'add proton or d/p data, or set fit.mode = "singlet"'
        if not measured:
            remedy = 'add deuteron data that pass the cuts, or use preset = "world"'
        raise InputError(
            f"data.sets: after cuts, the {missing[0]} channel is not measured; {remedy}."
        )
    return measured if mode == "gluon" else needed


def _scales(coverage: Coverage, settings: MomentSettings, channel: str, wide: bool) -> list[float]:
    if isinstance(settings.scales, tuple):
        return sorted(settings.scales)
    widths = coverage.widths(channel)
    widest = max(widths.values())
    share, least = (0.5, _WIDTH_AT_HIGHEST_SCALE) if wide else (_AT_LOWEST_SCALE, _AT_HIGHEST_SCALE)
    low = min(q2 for q2, width in widths.items() if width >= share * widest)
    low = max(low, _ABOVE_LOWEST_DATA * min(widths)) if wide else low
    high = max(q2 for q2, width in widths.items() if width >= min(least, widest / 2))
    if high < 1.5 * low:
        raise InputError(
            f"data: after cuts they span only {low:.3g} to {high:.3g} GeV2, too little to show "
            "scaling violations; loosen the cuts or add sets."
        )
    low, high = _three_digits(low, math.ceil), _three_digits(high, math.floor)
    return spread_scales(low, high, settings.scales, wide)


def spread_scales(low: float, high: float, count: int, wide: bool) -> list[float]:
    scales = np.geomspace(low, high, count)
    if wide:
        scales = _LAMBDA2 * np.exp(
            np.geomspace(math.log(low / _LAMBDA2), math.log(high / _LAMBDA2), count)
        )
    return sorted({_three_digits(q2, round) for q2 in scales})


def _window(
    channel: str, q2: float, x0: float, x1: float, most: int, theory: TheorySettings
) -> Window:
    """A narrow window gets fewer than the `most` moments."""
    if by_flavour(theory):
        full = _FULL_WIDTH_IN_ROOT.get(channel, _FULL_WIDTH_IN_ROOT["proton"])
        count = min(most, math.ceil(most * (x1**_ROOT - x0**_ROOT) / full))
        return Window(channel, q2, x0, x1, count, 1 + _ROOT, _ROOT)
    count = min(most, math.ceil(most * math.log(x1 / x0) / _FULL_WIDTH))
    return Window(channel, q2, x0, x1, count, 1 if theory.polarised else 2)


def choose_windows(
    coverage: Coverage, settings: MomentSettings, theory: TheorySettings, mode: str
) -> tuple[Window, ...]:
    channels, lowest = measured_channels(coverage, theory, mode), 1 if theory.polarised else 2
    windows = []
    for q2 in _scales(coverage, settings, channels[0], by_flavour(theory)):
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
                windows.append(_window(channel, q2, x0, x1, count, theory))
    for channel in channels[: 1 if mode == "gluon" or by_flavour(theory) else 2]:
        if sum(window.channel == channel for window in windows) < 2:
            raise InputError(
                f"moments: the {channel} channel is measured at fewer than two of the scales; "
                "lower moments.x0, or change moments.scales."
            )
    return tuple(sorted(windows, key=lambda window: channels.index(window.channel)))
