"""Carry the states of a closure from one scale to others, across heavy-quark thresholds."""

from dataclasses import dataclass, field, fields
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from evolution import solvers
from evolution.constants import CHARGES_SQUARED, beta_coefficients, mean_charge_squared
from evolution.coupling import expansion_parameter
from evolution.series import (
    Basis,
    Sector,
    light_singlet_matching,
    matching_matrices,
    splitting_series,
)
from evolution.theory import Theory

_SETTINGS = [entry.name for entry in fields(Theory) if entry.name != "alpha_s"]


@dataclass(frozen=True)
class Transport:
    """Evolution matrices, with the shapes of alpha_s and of the final scales in front.

    `remainder` matters for structure functions only. The charge-weighted sum of quarks is
    <e^2> times the singlet plus a nonsinglet; each threshold feeds that nonsinglet from the
    initial (singlet, gluon), and this N x 2N matrix says by how much.
    """

    sectors: dict[Sector, Tensor]
    remainder: Tensor | None = None

    def then(self, later: "Transport") -> "Transport":
        sectors = {name: later.sectors[name] @ self.sectors[name] for name in self.sectors}
        parts = []
        if self.remainder is not None:
            parts.append(later.sectors["plus"] @ self.remainder)
        if later.remainder is not None:
            parts.append(later.remainder @ self.sectors["singlet"])
        return Transport(sectors, sum(parts[1:], parts[0]) if parts else None)


@dataclass(frozen=True)
class _Kernels:
    """A `theory`, told apart from others by the present values of all its fields but alpha_s."""

    theory: Theory = field(compare=False)
    settings: tuple[object, ...]

    @classmethod
    def of(cls, theory: Theory) -> "_Kernels":
        values = (getattr(theory, name) for name in _SETTINGS)
        # An array can change in place, so its numbers are taken.
        plain = (v.item() if isinstance(v, Tensor | np.ndarray) else v for v in values)
        return cls(theory, tuple(plain))


@lru_cache(maxsize=16)
def _splitting(basis: Basis, kernels: _Kernels, nf: int, sector: Sector) -> np.ndarray:
    return np.array(splitting_series(basis, kernels.theory, nf, sector))


def transport(
    basis: Basis,
    theory: Theory,
    solution: str,
    sectors: tuple[Sector, ...],
    q2_from: float,
    q2_to: Tensor,
) -> Transport:
    """Evolve to the one-dimensional `q2_to`, which must all have the same active flavours."""
    solve = solvers.exact if solution == "exact" else solvers.expanded
    ratio = theory.mur2_over_muf2
    kernels = _Kernels.of(theory)

    def leg(nf: int, start: Tensor, end: Tensor) -> Transport:
        a = expansion_parameter(theory, ratio * torch.cat([start, end]), nf)
        a_from, a_to = a[..., :1], a[..., 1:]
        betas = beta_coefficients(nf, theory.loops)
        series = {name: torch.tensor(_splitting(basis, kernels, nf, name)) for name in sectors}
        return Transport({name: solve(p, betas, a_from, a_to) for name, p in series.items()})

    nf, nf_final = theory.active_flavours(q2_from), theory.active_flavours(q2_to[0].item())
    here = q2_to.new_tensor([q2_from])
    path = []
    while nf != nf_final:
        upward = nf_final > nf
        heavy = nf + upward
        threshold = q2_to.new_tensor([theory.q2_threshold(heavy)])
        a = expansion_parameter(theory, ratio * threshold, heavy)
        path += [leg(nf, here, threshold), _crossing(basis, theory, sectors, heavy, a, upward)]
        here, nf = threshold, nf + (1 if upward else -1)
    total = leg(nf, here, q2_to)
    for earlier in reversed(path):
        total = earlier.then(total)
    return total


def _crossing(
    basis: Basis, theory: Theory, sectors: tuple[Sector, ...], heavy: int, a: Tensor, upward: bool
) -> Transport:
    """Switch flavour number `heavy` on, or off by the exact inverse (no intrinsic heavy quark)."""
    size = basis.size
    added = matching_matrices(basis, theory, heavy, a)
    unit = torch.eye(size, dtype=torch.float64)
    heavy_quark = torch.cat([added.heavy_from_quark, added.heavy_from_gluon], -1)
    singlet = light_singlet_matching(added) + torch.cat([heavy_quark, 0 * heavy_quark], -2)
    matrices: dict[Sector, Tensor] = {
        "plus": unit + added.light_from_light,
        "minus": unit + added.minus_from_minus,
        "singlet": singlet,
    }

    light_quarks = singlet[..., :size, :] - heavy_quark
    before, after = mean_charge_squared(heavy - 1), mean_charge_squared(heavy)
    remainder = (before - after) * light_quarks + (CHARGES_SQUARED[heavy - 1] - after) * heavy_quark
    if not upward:
        matrices = {name: torch.linalg.inv(matrix) for name, matrix in matrices.items()}
        remainder = -matrices["plus"] @ remainder @ matrices["singlet"]
    return Transport(
        {name: matrices[name] for name in sectors},
        remainder if {"plus", "singlet"} <= set(sectors) else None,
    )
