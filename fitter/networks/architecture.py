"""The networks of a replica, one per channel: all that is needed to evaluate their weights."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from fitter.card.settings import NetworkSettings, TheorySettings, by_flavour

# Stored networks name these, so an entry must never change.
_VARIABLES: dict[str, Callable[[Tensor, Tensor, float], Tensor]] = {
    "x": lambda x, q2, unit: x / unit,
    "ln x": lambda x, q2, unit: (x / unit).log(),
    "ln Q2": lambda x, q2, unit: (q2 / unit).log(),
    "ln ln Q2": lambda x, q2, unit: (q2 / unit).log().log(),
}


class Input(NamedTuple):
    """(v - centre) / width, where v is the `variable` with x or Q2 divided by `unit`."""

    variable: str
    unit: float
    centre: float
    width: float


# Each is of order one over fixed-target data. ln Q2 is left unscaled: shrinking it would flatten
# the slope that alpha_s is read from.
FIXED_TARGET_INPUTS = (
    Input("x", 1.0, 0.35, 0.25),
    Input("ln x", 1.0, -1.5, 0.9),
    Input("ln Q2", 30.0, 0.0, 1.0),
)
# Down to a collider's x and up to its Q2, where evolution is even in ln ln Q2.
WORLD_INPUTS = (
    Input("x", 1.0, 0.25, 0.3),
    Input("ln x", 1.0, -3.5, 2.0),
    Input("ln ln Q2", 0.09, math.log(6), 1 / 3.5),
)


@dataclass(frozen=True)
class Architecture:
    """One hidden layer of tanh units, times (1-x) to the `end_point_power`.

    Weights have the shape (replica, channel, `size`): the hidden units' weights input by input,
    then the output weights and the output's constant. In these units the prior is a unit Gaussian.
    """

    hidden: int
    prior_width: float
    inputs: tuple[Input, ...]
    end_point_power: int
    channels: tuple[str, ...]

    @classmethod
    def of(cls, settings: NetworkSettings, theory: TheorySettings) -> "Architecture":
        """For new networks. Stored ones bring their own."""
        inputs, first = (
            (WORLD_INPUTS, "proton") if by_flavour(theory) else (FIXED_TARGET_INPUTS, "isoscalar")
        )
        return cls(settings.hidden, settings.prior_width, inputs, 3, (first, "nonsinglet"))

    def packed(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def unpacked(cls, stored: Mapping[str, Any], settings: NetworkSettings) -> "Architecture":
        """`settings` supply the size and the prior of format 1, which kept them in the card."""
        return cls(
            stored.get("hidden", settings.hidden),
            stored.get("prior_width", settings.prior_width),
            tuple(Input(*entry) for entry in stored["inputs"]),
            stored["end_point_power"],
            tuple(stored["channels"]),
        )

    @property
    def first_layer_size(self) -> int:
        return (len(self.inputs) + 1) * self.hidden

    @property
    def size(self) -> int:
        return self.first_layer_size + self.hidden + 1

    def features(self, x: Tensor, q2: Tensor) -> Tensor:
        """The inputs and a constant, along a new first dimension."""
        scaled = [(_VARIABLES[i.variable](x, q2, i.unit) - i.centre) / i.width for i in self.inputs]
        return self.prior_width * torch.stack([*scaled, torch.ones_like(x)])

    def envelope(self, x: Tensor) -> Tensor:
        return self.prior_width / math.sqrt(self.hidden) * (1 - x) ** self.end_point_power

    def split(self, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Hidden weights (..., hidden, features), output weights (..., 1, hidden) and constant."""
        first, output, constant = weights.split([self.first_layer_size, self.hidden, 1], -1)
        return first.unflatten(-1, (-1, self.hidden)).mT, output[..., None, :], constant

    def __call__(self, weights: Tensor, x: Tensor, q2: Tensor) -> Tensor:
        """The structure functions at points (x, q2): (replica, channel, point)."""
        first, output, constant = self.split(weights)
        # tanh(z) = 2 sigmoid(2 z) - 1, which is several times faster on CPUs.
        units = torch.sigmoid((2 * first).contiguous() @ self.features(x, q2))
        return (2 * (output @ units)[..., 0, :] - output.sum(-1) + constant) * self.envelope(x)

    def jacobian(self, weights: Tensor, x: Tensor, q2: Tensor) -> Tensor:
        """d(channel) / d(its own weights): (..., channel, weight, point)."""
        first, output, _ = self.split(weights)
        features, envelope = self.features(x, q2), self.envelope(x)
        units = 2 * torch.sigmoid((2 * first).contiguous() @ features) - 1
        slopes = (1 - units**2) * output.mT * envelope
        of_first = (features[:, None] * slopes[..., None, :, :]).flatten(-3, -2)
        return torch.cat([of_first, units * envelope, envelope.expand_as(units[..., :1, :])], -2)
