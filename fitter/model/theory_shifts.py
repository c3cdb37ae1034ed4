"""Errors of the theory itself, as shifts of the prediction at fixed partons.

The seven-point scale covariance is the sum of D D^T / 3 over six shifts D (NNPDF,
arXiv:1906.10698). Three of them need the coupling at half the lowest scale, next to its Landau
pole. Each of those is taken as the mirror image of its opposite, which leaves three shifts, counted
twice. At N3LO, each four-loop singlet splitting function moves within its published spread.
"""

import math
from typing import Any, NamedTuple

import torch

from fitter.card.settings import TheorySettings
from fitter.model.nuisances import NuisanceBlock

SCALES, FOUR_LOOP = "scales", "four-loop splitting"
THEORY_BLOCKS = (SCALES, FOUR_LOOP)

_FACTORS = ((2.0, 2.0), (2.0, 1.0), (1.0, 0.5))  # of mu_R and mu_F
_SINGLET = ("qq", "qg", "gq", "gg")


class Shifts(NamedTuple):
    """By label, the fields of `evolution.Theory` to change for one unit of a nuisance."""

    name: str
    changes: dict[str, dict[str, Any]]
    prior: float

    def empty_block(self) -> NuisanceBlock:
        columns = torch.zeros(0, len(self.changes))
        return NuisanceBlock(self.name, tuple(self.changes), columns, self.prior)


def theory_shifts(theory: TheorySettings) -> list[Shifts]:
    found = []
    if theory.scale_covariance:
        scales: dict[str, dict[str, Any]] = {
            f"mu_R x {mu_r:g}, mu_F x {mu_f:g}": {
                "renormalisation_factor": mu_r * theory.renormalisation_factor,
                "factorisation_factor": mu_f * theory.factorisation_factor,
            }
            for mu_r, mu_f in _FACTORS
        }
        found.append(Shifts(SCALES, scales, math.sqrt(2 / 3)))
    if theory.order == "n3lo":
        variants = {
            f"P_{entry}": {"four_loop_variation": tuple(float(e == entry) for e in _SINGLET)}
            for entry in _SINGLET
        }
        found.append(Shifts(FOUR_LOOP, variants, 1.0))
    return found
