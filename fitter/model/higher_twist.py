"""Higher twist: F becomes F (1 + H(x) / ((1-x) Q2)), with H linear between knots.

The 1 / (1-x) lets the term grow towards the resonances, as 1 / W2 does.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fitter.card.settings import TheorySettings, by_flavour
from fitter.datasets.channels import CHANNELS
from fitter.model.nuisances import NuisanceBlock
from fitter.moments.layer import IntegrationLayer
from fitter.moments.windows import Window

TWIST = "higher twist"

_WIDE_KNOTS = np.array([0.0, 0.2, 0.4, 0.6, 0.8])
_CLOSE_KNOTS = np.arange(10) / 10
_DEUTERON_SHARE = 0.25  # of the prior


class Twist(NamedTuple):
    """One function H. It adds H / ((1-x) Q2) times `acts_on` (F_p, F_n) to the two nucleons."""

    name: str
    knots: np.ndarray
    acts_on: Tensor
    prior: float

    def shapes(self, x: np.ndarray, q2: np.ndarray | float) -> Tensor:
        """(knot, x...): the relative change of F per unit of H at each knot."""
        hats = [np.interp(x, self.knots, self.knots == knot) for knot in self.knots]
        return torch.tensor(np.array(hats) / ((1 - x) * q2))

    def block(self, columns: Tensor) -> NuisanceBlock:
        labels = tuple(f"H({knot:.1f})" for knot in self.knots)
        return NuisanceBlock(self.name, labels, columns, self.prior, tuple(self.knots.tolist()))


def twists(theory: TheorySettings, channels: Sequence[str]) -> list[Twist]:
    """One H for all targets and a smaller one for the deuteron, or else one per fitted channel."""
    prior = theory.higher_twist_prior
    if not theory.higher_twist:
        return []
    if by_flavour(theory):
        # The deuteron is the mean of the nucleons, so its own term is twice that on the neutron.
        both, deuteron = torch.tensor([[[1, 0], [0, 1]], [[0, 0], [1, 1]]], dtype=torch.float64)
        return [
            Twist(TWIST, _CLOSE_KNOTS, both, prior),
            Twist(f"{TWIST}, deuteron", _CLOSE_KNOTS, deuteron, _DEUTERON_SHARE * prior),
        ]
    contents = {
        name: torch.tensor([CHANNELS[name].proton, CHANNELS[name].neutron], dtype=torch.float64)
        for name in channels
    }
    return [
        Twist(f"{TWIST}, {name}", _WIDE_KNOTS, torch.outer(c, c) / (c @ c), prior)
        for name, c in contents.items()
    ]


def twist_blocks_by_channel(
    theory: TheorySettings, windows: Sequence[Window], leading: Callable[[str, Tensor], Tensor]
) -> list[NuisanceBlock]:
    """The singlet model's blocks. `leading` gives the F of a channel at the scale of the fit."""
    channels = list(dict.fromkeys(window.channel for window in windows))

    def columns(twist: Twist, channel: str, window: Window) -> Tensor:
        inner = [knot for knot in twist.knots if window.x0 < knot < window.x1]
        layer = IntegrationLayer(window.weights, [window.x0, *inner, window.x1], window.q2)
        terms = twist.shapes(layer.x.numpy(), window.q2) * leading(channel, layer.x)
        return (window.channel == channel) * layer.weights @ terms.T

    return [
        twist.block(torch.cat([columns(twist, channel, window) for window in windows]))
        for twist, channel in zip(twists(theory, channels), channels, strict=False)
    ]
