"""What the model predicts for measured points, and its tangent for a fit."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fitter.card.settings import FitSettings, TheorySettings, by_flavour
from fitter.datasets.channels import nucleon_content
from fitter.datasets.dataset import Dataset, needs_qcd_factor
from fitter.datasets.target_mass import nachtmann_x, two_point_rule
from fitter.model.base import Domain, InAlphaS, Model
from fitter.model.curves import Curves, State
from fitter.model.flavour_model import flavour_model
from fitter.model.nuisances import NuisanceBlock
from fitter.model.pointwise import Points, pointwise
from fitter.model.singlet_model import singlet_model

_OF_MOMENTS = ("method", "closure", "closure_size", "solution", "derivatives")
_ROUGH_F2 = 0.4  # times (1-x)^3, to weigh a ratio before any partons are known


def fitted_channels(mode: str, dataset: Dataset) -> tuple[str, ...]:
    if mode == "nonsinglet":
        return ("nonsinglet",)
    is_isoscalar = mode == "singlet" or (mode == "gluon" and (dataset.target == "d").all())
    return ("isoscalar",) if is_isoscalar else ("isoscalar", "nonsinglet")


def model_for(theory: TheorySettings, fit: FitSettings, dataset: Dataset, x0: float = 1.0) -> Model:
    """The model that covers these points, and moments from `x0` up."""
    x_min = min(nachtmann_x(dataset.x, np.array(dataset.q2.min())).min(), x0, fit.x0)
    domain = Domain(float(x_min), float(dataset.q2.min()), float(dataset.q2.max()))
    # One model serves both methods, and every closure.
    fit = fit.model_copy(update={key: FitSettings.model_fields[key].default for key in _OF_MOMENTS})
    if by_flavour(theory):
        return flavour_model(theory, fit, domain)
    # Evolving down through a threshold would need the heavy quark apart from the singlet.
    masses = (theory.m_charm, theory.m_bottom) if theory.flavours == "variable" else ()
    lowest = min(theory.factorisation_factor, 0.5 if theory.scale_covariance else np.inf) ** 2
    q2 = min([fit.q2, *(m**2 for m in masses if m**2 >= lowest * domain.q2_min)])
    return singlet_model(theory, fit, domain, fitted_channels(fit.mode, dataset), q2)


class Tangent(NamedTuple):
    """Near a state, a prediction is `offset` + `partons`(alpha_s) @ parameters + the `blocks`."""

    values: Tensor
    offset: Tensor
    partons: InAlphaS
    blocks: list[NuisanceBlock]


class PointPrediction:
    def __init__(self, model: Model, dataset: Dataset) -> None:
        self.model, self._dataset = model, dataset
        nodes, rule = dataset.x[None], np.ones((1, len(dataset)))
        if model.theory.target_mass and not by_flavour(model.theory):
            nodes, rule = two_point_rule(dataset.x, dataset.q2)
        self._rule = torch.tensor(rule)
        numerator, denominator = nucleon_content(dataset.target)
        self._at_collider = torch.tensor(needs_qcd_factor(dataset))
        y = np.where(self._at_collider, dataset.y, np.nan)
        others = np.tile([dataset.q2, y, np.nan_to_num(dataset.lepton_charge)], len(nodes))
        table = pointwise(model, Points(nodes.ravel(), *others), np.tile(numerator, len(nodes)))
        fitted = fitted_channels(model.fit.mode, dataset)
        free = () if (dataset.target == "d").all() else ("isoscalar", "nonsinglet")
        self.curves = Curves(table, fitted, tuple(name for name in free if name not in fitted))
        self._above = torch.tensor(np.vstack([numerator, np.ones(len(dataset))]))
        self._below = torch.tensor(np.vstack([denominator, np.zeros(len(dataset))]))
        self._is_ratio = self._below.any(0)
        self._factor = torch.where(self._at_collider, 1.0, torch.tensor(dataset.factor))

    def start(self, alpha_s: float) -> State:
        """No partons yet."""
        partons = torch.zeros(self.model.size, dtype=torch.float64)
        return State(partons.new_tensor(alpha_s), partons, torch.zeros_like(self.curves.priors))

    def _at_points(self, at_nodes: Tensor, dimension: int) -> Tensor:
        moved = at_nodes.movedim(dimension, -1).unflatten(-1, self._rule.shape)
        return (moved * self._rule).sum(-2).movedim(-1, dimension)

    def tangent(self, state: State, functions: tuple[float, ...] = (1.0, 1.0, 1.0)) -> Tangent:
        """`functions` can switch off a collider's terms beyond F2."""
        expansion = self.curves.expand(state)
        at_points, kept = self._at_points(expansion.values, 1), self._rule.new_tensor(functions)
        above, below = (
            (kept[:, None] * self._above * at_points).sum(0),
            (self._below * at_points).sum(0),
        )
        if not state.partons.any():
            below = _ROUGH_F2 * (1 - torch.tensor(self._dataset.x)) ** 3
            above = torch.tensor(self._dataset.value) * below * self._is_ratio
        below = torch.where(self._is_ratio, below, 1.0)
        ratio = above / below
        slopes = self._factor * (kept[:, None] * self._above - ratio * self._below) / below
        by_node = (slopes[:, None] * self._rule).flatten(1)
        of_leading = (by_node[:, None] * expansion.mixing).sum(0)

        def summed(per_function: Tensor, weights: Tensor) -> Tensor:
            at_nodes = (weights[..., None] * per_function).sum(-3)
            return at_nodes.unflatten(-2, self._rule.shape).sum(-3)

        def partons(alpha_s: Tensor) -> Tensor:
            return summed(self.curves.pointwise.matrix(alpha_s), of_leading)

        values, columns = self._factor * ratio, summed(expansion.columns, by_node)
        linear = (of_leading * expansion.leading).unflatten(1, self._rule.shape).sum((0, 1))
        offset = values - linear - columns @ (state.nuisances * self.curves.priors)
        return Tangent(values, offset, partons, self.curves.blocks(columns))

    def photon_exchange(self, state: State) -> Tangent:
        """As `tangent`, but with F2 in place of a collider's cross section."""
        return self.tangent(state, (1.0, 1.0, 0.0))
