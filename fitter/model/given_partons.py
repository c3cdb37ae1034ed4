"""Known partons at one coupling, to make the data that they would give."""

from collections.abc import Callable

import torch
from torch import Tensor

from fitter.model.base import Domain, Model, Shapes
from fitter.model.partons.base import Partons


class GivenPartons(Model):
    """`shapes` are x f(x) by flavour at `q2`. The one parameter is their common factor."""

    def __init__(
        self, partons: Partons, domain: Domain, shapes: Shapes, q2: float, alpha_s: float
    ) -> None:
        super().__init__(partons, domain)
        self._shapes, self.q2, self.range, self.size = shapes, q2, (alpha_s, alpha_s), 1

    def _sum(self, *names: str) -> Callable[[Tensor], Tensor]:
        shapes = [self._shapes[name] for name in names if name in self._shapes]
        return lambda x: sum((shape(x) for shape in shapes), torch.zeros_like(x))[None]

    def flavours(self) -> Shapes:
        return {name: self._sum(name) for name in self._shapes}

    def combinations(self) -> Shapes:
        quarks = (name for name in self._shapes if name != "g")
        return {"singlet": self._sum(*quarks), "gluon": self._sum("g")}
