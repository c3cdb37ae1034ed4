"""A channel that the data see but the fit leaves out: it may be any smooth function."""

import numpy as np
import torch
from numpy.polynomial.legendre import legvander

from fitter.datasets.channels import CHANNELS
from fitter.model.base import Model
from fitter.model.nuisances.base import Block, Places
from fitter.model.structure_functions import F_NEUTRON, F_PROTON, Functions

_TERMS_IN_X, _TERMS_IN_Q2 = 9, 4
_PRIOR = 10.0  # far above any structure function


class UnfittedChannel(Block):
    labels, is_reported = ("",) * (_TERMS_IN_X * _TERMS_IN_Q2), False

    def __init__(self, channel: str) -> None:
        super().__init__(f"free {channel}", _PRIOR)
        self._channel = CHANNELS[channel]

    @classmethod
    def chosen(cls, model: Model) -> list[Block]:
        return [cls(channel) for channel in model.channels.free]

    def changes(self, at: Places) -> Functions:
        x, q2, (_, low, high) = at.x.numpy(), at.q2.numpy(), at.tables.model.domain
        in_x = legvander(2 * np.sqrt(x) - 1, _TERMS_IN_X - 1) * (1 - x[:, None]) ** 3
        in_q2 = legvander(2 * np.log(q2 / low) / np.log(high / low) - 1, _TERMS_IN_Q2 - 1)
        terms = 2 * torch.tensor(in_x[:, :, None] * in_q2[:, None]).flatten(1)
        return {F_PROTON: self._channel.proton * terms, F_NEUTRON: self._channel.neutron * terms}
