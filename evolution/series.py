"""The perturbative series of a theory, as matrices on the states of a closure."""

import math
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from evolution.constants import beta_coefficients
from evolution.kernels import (
    coefficient_functions,
    four_loop,
    matching_functions,
    splitting_functions,
    valence_coefficient,
    valence_splitting,
)
from evolution.kernels.algebra import Kernel, KernelSet
from evolution.kernels.thresholds import Matching
from evolution.theory import Theory

Sector = Literal["plus", "minus", "valence", "singlet"]
Function = Literal["F2", "FL", "xF3"]
FUNCTIONS: tuple[Function, ...] = ("F2", "FL", "xF3")


class Basis(Protocol):
    """A closure at one x0: a state of `size` components on which a kernel is a matrix."""

    size: int

    def matrix(self, kernel: Kernel) -> np.ndarray: ...

    def __hash__(self) -> int: ...


class Coefficients(NamedTuple):
    """The terms, from order a on, in the structure function of one flavour with unit charge.

    `nonsinglet` acts on that flavour itself. `pair` acts on (singlet, gluon), which make a pair
    of that flavour. In xF3 it acts on the total valence, and is empty below three loops.
    """

    nonsinglet: list[np.ndarray]
    pair: list[np.ndarray]


def sector_matrix(basis: Basis, kernels: KernelSet, sector: Sector) -> np.ndarray:
    """One nonsinglet kernel, or the 2 x 2 blocks that act on (singlet, gluon)."""
    if sector != "singlet":
        return basis.matrix(getattr(kernels, sector))
    blocks = ((kernels.qq, kernels.qg), (kernels.gq, kernels.gg))
    return np.concatenate([np.concatenate([basis.matrix(k) for k in row], 1) for row in blocks])


def msbar_coefficients(
    basis: Basis, theory: Theory, nf: int, sector: Sector, function: Function = "F2"
) -> list[np.ndarray]:
    """The coefficient functions from order a on, at mu = Q. F2's also lead to the DIS scheme."""
    if sector == "valence":
        return [basis.matrix(valence_coefficient(loop, nf)) for loop in range(1, theory.loops)]
    return [
        sector_matrix(basis, coefficient_functions(loop, nf, theory.polarised, function), sector)
        for loop in range(1, theory.loops)
    ]


def splitting_matrices(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    """P_k of dq/dln(mu^2) = sum_k a(mu)^(k+1) P_k q."""
    loops = range(1, theory.loops + 1)
    if sector == "valence":
        return [basis.matrix(valence_splitting(loop, nf)) for loop in loops]
    matrices = [
        sector_matrix(basis, splitting_functions(loop, nf, theory.polarised, theory.scheme), sector)
        for loop in loops
    ]
    if sector == "singlet" and any(theory.four_loop_variation):
        shifts = zip(theory.four_loop_variation, four_loop.spread(nf).values(), strict=True)
        qq, qg, gq, gg = (shift * basis.matrix(kernel) for shift, kernel in shifts)
        matrices[3] = matrices[3] + np.block([[qq, qg], [gq, gg]])
    return matrices


def born_term(function: Function) -> float:
    """The coefficient of the quarks at order a^0 (Callan and Gross)."""
    return 0.0 if function == "FL" else 1.0


def scale_logarithms(
    terms: Sequence[np.ndarray], nf: int, splitting: Sequence[np.ndarray] = (), born: float = 0.0
) -> list[list[np.ndarray]]:
    """Taylor's series in ln(mu^2) of X = `born` + sum_k a(mu)^(k+1) terms[k].

    Entry [n][k] multiplies ln^n(mu^2 / nu^2) a(nu)^(k+1), cut at the same power of a. Each
    derivative follows from da/dln(mu^2) = -sum_k beta_k a^(k+2). If X acts on partons that change
    scale too, `splitting` holds their P_k. Written out, these are the logarithms of van Neerven
    and Vogt, hep-ph/0006154, and of Vogt, hep-ph/0408244, section 2.
    """
    betas = beta_coefficients(nf, max(len(terms) - 1, 0))
    logarithms = [list(terms)]
    for n in range(1, len(terms) + 1):
        previous, derivative = logarithms[-1], []
        for k, term in enumerate(terms):
            total = born * splitting[k] if born and n == 1 else 0 * term
            for j in range(max(n - 2, 0), k):  # the lower terms of `previous` are zero
                total = total - (j + 1) * betas[k - j - 1] * previous[j]
                if splitting:
                    total = total + previous[j] @ splitting[k - j - 1]
            derivative.append(total / n)
        logarithms.append(derivative)
    return logarithms


def at_other_scale(
    terms: Sequence[np.ndarray],
    log: float,
    nf: int,
    splitting: Sequence[np.ndarray] = (),
    born: float = 0.0,
) -> list[np.ndarray]:
    """The terms of that X in the quantities at nu, where `log` is ln(mu^2 / nu^2)."""
    if not log:
        return list(terms)
    by_power_of_a = zip(*scale_logarithms(terms, nf, splitting, born), strict=True)
    return [
        sum((log**n * part for n, part in enumerate(parts[1:], 1)), parts[0])
        for parts in by_power_of_a
    ]


def splitting_series(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    """P_k of dq/dln(mu_F^2) = sum_k a(mu_R)^(k+1) P_k q."""
    p = splitting_matrices(basis, theory, nf, sector)
    return at_other_scale(p, -theory.log_mur_over_muf, nf)


def coefficient_series(
    basis: Basis, theory: Theory, nf: int, sector: Sector, function: Function = "F2"
) -> list[np.ndarray]:
    """c_k of F(Q) = (Born term + sum_k a(mu_R)^(k+1) c_k) q(mu_F)."""
    c = msbar_coefficients(basis, theory, nf, sector, function)
    if theory.scheme == "dis":
        c = [0 * term for term in c]
    p = splitting_matrices(basis, theory, nf, sector)
    log_q_over_muf = -2 * math.log(theory.factorisation_factor)
    at_muf = at_other_scale(c, log_q_over_muf, nf, p, born_term(function))
    return at_other_scale(at_muf, -theory.log_mur_over_muf, nf)


def flavour_coefficients(basis: Basis, theory: Theory, nf: int, function: Function) -> Coefficients:
    """`coefficient_series`, arranged by the flavour that is struck."""
    if function == "xF3":
        minus = coefficient_series(basis, theory, nf, "minus", function)
        valence = coefficient_series(basis, theory, nf, "valence", function)
        pair = [(total - own) / nf for total, own in zip(valence, minus, strict=True)]
        return Coefficients(minus, pair if np.any(pair) else [])
    nonsinglet = coefficient_series(basis, theory, nf, "plus", function)
    singlet = coefficient_series(basis, theory, nf, "singlet", function)
    return Coefficients(nonsinglet, pair_terms(singlet, nonsinglet, nf))


def pair_terms(
    singlet: Iterable[np.ndarray], nonsinglet: Iterable[np.ndarray], nf: int
) -> list[np.ndarray]:
    """(C_qq - C_ns, C_qg) / nf, term by term."""
    return [
        (blocks[: len(own)] - np.hstack([own, 0 * own])) / nf
        for blocks, own in zip(singlet, nonsinglet, strict=True)
    ]


def matching_matrices(basis: Basis, theory: Theory, heavy: int, a: Tensor) -> Matching[Tensor]:
    """What the threshold of flavour number `heavy` adds, for a(mu_R) with that flavour."""
    loops = [matching_functions(loop, heavy - 1) for loop in range(1, theory.loops)]

    def summed(entry: str) -> Tensor:
        terms = [basis.matrix(getattr(kernels, entry)) for kernels in loops]
        at_mur = at_other_scale(terms, -theory.log_mur_over_muf, heavy)
        return power_series(as_tensors(at_mur), a, basis.size)

    return Matching(*map(summed, Matching._fields))


def light_singlet_matching(added: Matching[Tensor]) -> Tensor:
    """The matrix that takes (light singlet, gluon) across a threshold, without the heavy quark."""
    rows = (
        (added.light_from_light + added.light_from_quark, added.light_from_gluon),
        (added.gluon_from_quark, added.gluon_from_gluon),
    )
    change = torch.cat([torch.cat(row, -1) for row in rows], -2)
    return torch.eye(change.shape[-1], dtype=torch.float64) + change


def as_tensors(terms: list[np.ndarray]) -> list[Tensor]:
    return [torch.from_numpy(term.copy()) for term in terms]


def power_series(terms: Sequence[Tensor], a: Tensor, size: int) -> Tensor:
    """sum_k a^(k+1) terms[k], for every element of `a`."""
    if not terms:
        return a.new_zeros(*a.shape, size, size)
    powers = a[..., None] ** torch.arange(1, len(terms) + 1)
    return torch.tensordot(powers, torch.stack(list(terms)), 1)


def one_plus_series(terms: Sequence[Tensor], a: Tensor, size: int) -> Tensor:
    """1 + sum_k a^(k+1) terms[k], for every element of `a`."""
    return torch.eye(size, dtype=torch.float64) + power_series(terms, a, size)
