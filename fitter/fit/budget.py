"""Where a fit's error comes from, by propagating each uncertainty to first order."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.dataset import Dataset
from fitter.fit.measured import INTERPOLATION
from fitter.fit.problem import Problem
from fitter.model.theory_shifts import FOUR_LOOP, SCALES, THEORY_BLOCKS
from fitter.store.files import Packed

_LEADING_SOURCES = 8


@dataclass(frozen=True, eq=False)
class Influence:
    """How far the `quantities` move when one error of the data moves by a standard deviation.

    `of_points` is (quantity, point), for the points with these `serials`. `of_sources` is
    (quantity, source).
    """

    quantities: list[str]
    serials: np.ndarray
    of_points: np.ndarray
    sources: list[str]
    of_sources: np.ndarray

    @classmethod
    def of(cls, quantities: list[str], to_data: Tensor, dataset: Dataset) -> "Influence":
        """From d(quantity) / d(measured value)."""
        slopes = to_data.numpy()
        of_points, of_sources = slopes * dataset.uncorrelated, slopes @ dataset.shifts
        return cls(quantities, dataset.serial, of_points, dataset.source_names, of_sources)

    def packed(self) -> Packed:
        arrays = {key: getattr(self, key) for key in ("serials", "of_points", "of_sources")}
        return arrays, {"quantities": self.quantities, "sources": self.sources}

    @classmethod
    def unpacked(cls, arrays: dict[str, np.ndarray], notes: dict[str, Any]) -> "Influence":
        return cls(quantities=notes["quantities"], sources=notes["sources"], **arrays)

    def _effects(self, quantity: str) -> dict[object, float]:
        k = self.quantities.index(quantity)
        errors = [*self.serials.tolist(), *self.sources]
        return dict(zip(errors, [*self.of_points[k], *self.of_sources[k]], strict=True))

    def scatter_from(self, other: "Influence") -> dict[str, float]:
        """How far two fits would differ by chance alone, given the errors that they share."""
        scatter = {}
        for name in (name for name in self.quantities if name in other.quantities):
            mine, theirs = self._effects(name), other._effects(name)
            differences = [mine.get(key, 0.0) - theirs.get(key, 0.0) for key in mine | theirs]
            scatter[name] = float(np.linalg.norm(differences))
        return scatter


def prior_variances(problem: Problem, to_priors: Tensor) -> dict[str, np.ndarray]:
    """By block and constraint, from the quantities' response to the priors' centres."""
    sizes = [(block.name, block.size) for block in problem.blocks]
    sizes += [(constraint.name, len(constraint.rows)) for constraint in problem.model.constraints]
    parts = torch.split(to_priors, [size for _, size in sizes], 1) if sizes else ()
    return {
        name: part.square().sum(1).numpy() for (name, _), part in zip(sizes, parts, strict=True)
    }


def error_budget(
    errors: list[float],
    influence: Influence,
    priors: dict[str, np.ndarray],
    dataset: Dataset,
    of_networks: Tensor | None,
) -> dict[str, dict[str, Any]]:
    """The parts of each quantity's error, scaled to add up to it in quadrature.

    `of_networks` is the whole variance that the networks' moments bring. What the data's errors do
    not explain of it is the networks' own freedom.
    """
    is_norm = np.array([source.kind == "normalisation" for source in dataset.sources], dtype=bool)
    zero, effects = np.zeros(len(errors)), influence.of_sources
    variances = {
        "statistical": np.sum(influence.of_points**2, 1),
        "systematic": np.sum(effects[:, ~is_norm] ** 2, 1),
        "normalisation": np.sum(effects[:, is_norm] ** 2, 1),
    }
    freedom = zero if of_networks is None else of_networks.numpy() - sum(variances.values())
    others = (v for name, v in priors.items() if name not in (*THEORY_BLOCKS, INTERPOLATION))
    variances |= {
        "networks": np.maximum(freedom, 0) + priors.get(INTERPOLATION, zero),
        "priors": sum(others, zero),
        "scales": priors.get(SCALES, zero),
    }
    if FOUR_LOOP in priors:
        variances["four_loop"] = priors[FOUR_LOOP]
    budget = {}
    for k, (name, error) in enumerate(zip(influence.quantities, errors, strict=True)):
        if error:
            scale = error / math.sqrt(sum(variance[k] for variance in variances.values()))
            leading = np.argsort(-np.abs(effects[k]))[:_LEADING_SOURCES]
            budget[name] = {part: scale * float(v[k]) ** 0.5 for part, v in variances.items()} | {
                "leading_sources": [
                    {"name": influence.sources[s], "effect": scale * float(effects[k, s])}
                    for s in leading
                ]
            }
    return budget
