"""Higher twist: a term h(x) / Q2 per channel."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from fitter.model.nuisances import NuisanceBlock
from fitter.moments.layer import IntegrationLayer
from fitter.moments.windows import Window

KNOTS = np.array([0.0, 0.2, 0.4, 0.6, 0.8])

# F of a channel at these x, for the scale of the fit.
LeadingTerm = Callable[[str, Tensor], Tensor]


def hats(x: np.ndarray, knots: np.ndarray) -> Tensor:
    """(knot, x...): the functions that are 1 at one knot, 0 at the others and linear between."""
    return torch.tensor(np.array([np.interp(x, knots, unit) for unit in np.eye(len(knots))]))


def twist_block(windows: Sequence[Window], leading: LeadingTerm, prior: float) -> NuisanceBlock:
    """The moments of h / Q2, with h(x) = F(x) H(x) / (1-x) and H linear between the knots.

    The 1 / (1-x) lets the term grow towards the resonances, as 1 / W2 does.
    """
    channels = list(dict.fromkeys(window.channel for window in windows))
    rows = []
    for window in windows:
        inner = [knot for knot in KNOTS if window.x0 < knot < window.x1]
        layer = IntegrationLayer(window.weights, [window.x0, *inner, window.x1], window.q2)
        terms = hats(layer.x.numpy(), KNOTS) * leading(window.channel, layer.x) / (1 - layer.x)
        block = terms.new_zeros(window.count, len(channels), len(KNOTS))
        block[:, channels.index(window.channel)] = layer.weights @ terms.T / window.q2
        rows.append(block.flatten(1))
    labels = tuple(f"H({knot:g}), {channel}" for channel in channels for knot in KNOTS)
    return NuisanceBlock("higher twist", labels, torch.cat(rows), prior)
