"""The perturbative series of a theory, as matrices on the states of a closure."""

import math
from collections.abc import Sequence
from typing import Literal, Protocol

import numpy as np
import torch
from torch import Tensor

from evolution.constants import beta_coefficients
from evolution.kernels import coefficient_functions, matching_functions, splitting_functions
from evolution.kernels.algebra import Kernel, KernelSet
from evolution.kernels.thresholds import Matching
from evolution.theory import Theory

Sector = Literal["plus", "minus", "singlet"]


class Basis(Protocol):
    """A closure at one x0: a state of `size` components on which a kernel is a matrix."""

    size: int

    def matrix(self, kernel: Kernel) -> np.ndarray: ...


def sector_matrix(basis: Basis, kernels: KernelSet, sector: Sector) -> np.ndarray:
    """One nonsinglet kernel, or the 2 x 2 blocks that act on (singlet, gluon)."""
    if sector != "singlet":
        return basis.matrix(getattr(kernels, sector))
    blocks = ((kernels.qq, kernels.qg), (kernels.gq, kernels.gg))
    return np.block([[basis.matrix(kernel) for kernel in row] for row in blocks])


def msbar_coefficients(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    """The coefficient functions from order a on, at mu = Q. They also lead to the DIS scheme."""
    return [
        sector_matrix(basis, coefficient_functions(loop, nf, theory.polarised), sector)
        for loop in range(1, theory.loops)
    ]


def _splitting(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    return [
        sector_matrix(basis, splitting_functions(loop, nf, theory.polarised, theory.scheme), sector)
        for loop in range(1, theory.loops + 1)
    ]


def at_other_scale(
    terms: Sequence[np.ndarray],
    log: float,
    nf: int,
    splitting: Sequence[np.ndarray] = (),
    born: float = 0.0,
) -> list[np.ndarray]:
    """Rewrite X = `born` + sum_k a^(k+1) terms[k] at mu^2 in the quantities at mu^2 exp(-log).

    This is Taylor's series in `log`, cut at the same power of a. Its derivative follows from
    da/dln(mu^2) = -sum_k beta_k a^(k+2). If X acts on partons that change scale too, `splitting`
    holds the P_k of dq/dln(mu^2) = sum_k a^(k+1) P_k q. Written out, these are the logarithms of
    van Neerven and Vogt, hep-ph/0006154, and of Vogt, hep-ph/0408244, section 2.
    """
    total, derivative = list(terms), list(terms)
    betas = beta_coefficients(nf, max(len(terms) - 1, 0))
    for n in range(1, len(terms) + 1 if log else 0):
        previous, derivative = derivative, [0 * term for term in terms]
        for k in range(len(terms)):
            if splitting and n == 1:
                derivative[k] = born * splitting[k]
            for j in range(k):
                derivative[k] = derivative[k] - (j + 1) * betas[k - j - 1] * previous[j]
                if splitting:
                    derivative[k] = derivative[k] + previous[j] @ splitting[k - j - 1]
            total[k] = total[k] + log**n / math.factorial(n) * derivative[k]
    return total


def splitting_series(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    """P_k of dq/dln(mu_F^2) = sum_k a(mu_R)^(k+1) P_k q."""
    return at_other_scale(_splitting(basis, theory, nf, sector), -theory.log_mur_over_muf, nf)


def coefficient_series(basis: Basis, theory: Theory, nf: int, sector: Sector) -> list[np.ndarray]:
    """c_k of F(Q) = (1 + sum_k a(mu_R)^(k+1) c_k) q(mu_F)."""
    c = msbar_coefficients(basis, theory, nf, sector)
    if theory.scheme == "dis":
        c = [0 * term for term in c]
    log_q_over_muf = -2 * math.log(theory.factorisation_factor)
    at_muf = at_other_scale(c, log_q_over_muf, nf, _splitting(basis, theory, nf, sector), born=1.0)
    return at_other_scale(at_muf, -theory.log_mur_over_muf, nf)


def matching_matrices(basis: Basis, theory: Theory, heavy: int, a: Tensor) -> Matching[Tensor]:
    """What the threshold of flavour number `heavy` adds, for a(mu_R) with that flavour."""
    loops = [matching_functions(loop) for loop in range(1, theory.loops)]

    def summed(entry: str) -> Tensor:
        terms = [basis.matrix(getattr(kernels, entry)) for kernels in loops]
        at_mur = at_other_scale(terms, -theory.log_mur_over_muf, heavy)
        return power_series(as_tensors(at_mur), a, basis.size)

    return Matching(*map(summed, Matching._fields))


def as_tensors(terms: list[np.ndarray]) -> list[Tensor]:
    return [torch.tensor(term) for term in terms]


def power_series(terms: Sequence[Tensor], a: Tensor, size: int) -> Tensor:
    """sum_k a^(k+1) terms[k], for every element of `a`."""
    if not terms:
        return a.new_zeros(*a.shape, size, size)
    powers = a[..., None] ** torch.arange(1, len(terms) + 1)
    return torch.tensordot(powers, torch.stack(list(terms)), 1)


def one_plus_series(terms: Sequence[Tensor], a: Tensor, size: int) -> Tensor:
    """1 + sum_k a^(k+1) terms[k], for every element of `a`."""
    return torch.eye(size, dtype=torch.float64) + power_series(terms, a, size)
