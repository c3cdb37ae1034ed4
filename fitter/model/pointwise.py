"""A model's structure functions at given points, as tables in alpha_s."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
import torch
from torch import Tensor

from evolution import StructureFunctionTable
from fitter.base.caching import cached_property
from fitter.card.settings import by_flavour
from fitter.datasets.target_mass import quadrature_rule
from fitter.model.base import InAlphaS, Model
from fitter.model.theory_shifts import theory_shifts

_NUCLEONS: tuple[Literal["p", "n"], ...] = ("p", "n")


class Points(NamedTuple):
    """`y` is NaN except for a collider's cross sections. A `charge` of 0 is the mean of both."""

    x: np.ndarray
    q2: np.ndarray
    y: np.ndarray
    charge: np.ndarray

    @classmethod
    def of_f2(cls, x: np.ndarray, q2: np.ndarray) -> "Points":
        return cls(x, q2, np.full(len(x), np.nan), np.zeros(len(x)))


class Pointwise:
    """Three functions at each point, all linear in the partons: (function, point, ...).

    The first two are photon-exchange F2 of the proton and the neutron, or 2 x g1. Partons by
    flavour include the target mass in them. The third is what a collider's reduced cross section
    on the nucleons with this `content` has beyond their F2.
    """

    def __init__(self, model: Model, points: Points, content: np.ndarray) -> None:
        self.model, self.points, self._content = model, points, content
        self._last = np.nan, torch.empty(0)

    @cached_property
    def _table(self) -> InAlphaS:
        def at(alpha_s: Tensor) -> Tensor:
            per_coefficient = self._read(_central(self.model, tuple(alpha_s.tolist())))
            return per_coefficient @ self.model.coefficients(alpha_s)[:, None]

        return self.model.tabulated(at)

    def matrix(self, alpha_s: Tensor) -> Tensor:
        """(alpha_s..., function, point, parameter)."""
        if alpha_s.ndim or alpha_s.requires_grad:
            return self._table(alpha_s)
        # A step of a fit asks several times at the coupling where the last one ended.
        if (last := self._last)[0] != alpha_s.item():
            last = self._last = alpha_s.item(), self._table(alpha_s)
        return last[1]

    @cached_property
    def _shifts(self) -> Tensor:
        central, *varied = (self._read(table) for table in self.model.shifted_tables())
        return torch.stack(varied) - central

    def theory_shifts(self, alpha_s: Tensor, parameters: Tensor) -> Tensor:
        """(variation, function, point) at fixed partons."""
        if not theory_shifts(self.model.theory):
            return torch.zeros(0, 3, len(self.points.x), dtype=torch.float64)
        return self._shifts @ (self.model.coefficients(alpha_s) @ parameters)

    def _read(self, table: StructureFunctionTable) -> Tensor:
        theory, (x, q2, y, charge) = self.model.theory, self.points
        nodes, rule = x[None], np.ones((1, len(x)))
        if theory.target_mass and by_flavour(theory):
            nodes, rule = quadrature_rule(x, q2)
        function: Literal["F2", "2xg1"] = "2xg1" if theory.polarised else "F2"
        photon = [table(function, nodes, q2, rule, target=t, z_exchange=False) for t in _NUCLEONS]
        beyond = torch.zeros_like(photon[0])
        for target, share, plain in zip(_NUCLEONS, self._content, photon, strict=True):
            if len(at := np.flatnonzero(np.isfinite(y) & (share != 0))):
                # H1 and ZEUS, arXiv:1506.06042, section 2, with Y+- = 1 +- (1-y)^2.
                y_plus, y_minus = 1 + (1 - y[at]) ** 2, 1 - (1 - y[at]) ** 2
                f2 = table("F2", nodes[:, at], q2[at], rule[:, at], target=target)
                fl = table("FL", x[at], q2[at], target=target)
                xf3 = table("xF3", x[at], q2[at], target=target)
                sigma = f2 - torch.tensor(y[at] ** 2 / y_plus) * fl
                sigma -= torch.tensor(charge[at] * y_minus / y_plus) * xf3
                beyond[..., at] += torch.tensor(share[at]) * (sigma - plain[..., at])
        return torch.stack([*photon, beyond], -3).mT


@lru_cache(maxsize=2)
def _central(model: Model, couplings: tuple[float, ...]) -> StructureFunctionTable:
    return model.structure_functions(torch.tensor(couplings, dtype=torch.float64))


def pointwise(model: Model, points: Points, content: np.ndarray | None = None) -> Pointwise:
    """Built once, so that pseudo-experiments at the same points share it."""
    content = np.zeros((2, len(points.x))) if content is None else content
    return _cached(model, np.array([*points, *content], dtype=float).tobytes())


@lru_cache(maxsize=6)
def _cached(model: Model, packed: bytes) -> Pointwise:
    rows = np.frombuffer(packed).reshape(6, -1).copy()
    return Pointwise(model, Points(*rows[:4]), rows[4:])
