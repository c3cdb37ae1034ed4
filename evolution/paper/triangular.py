"""The paper's NLO operator for a block-triangular system: section 2, appendices A and B.

Matrices are arrays of balls, ordered by moment and then by parton, so that the diagonal blocks
are 1 x 1 (nonsinglet) or 2 x 2 (singlet).
"""

from collections.abc import Sequence

import flint
import numpy as np

from evolution.errors import EvolutionError
from evolution.paper.precision import Ball, balls, matmul, zeros

_RESONANT = 1e-6


def diagonalise_blocks(c0: np.ndarray, block: int) -> tuple[np.ndarray, np.ndarray]:
    """S and its inverse, which diagonalise the diagonal blocks A0 of `c0`."""
    s, s_inverse = balls(np.eye(len(c0))), balls(np.eye(len(c0)))
    if block == 1:
        return s, s_inverse
    for start in range(0, len(c0), 2):
        here = slice(start, start + 2)
        (qq, qg), (gq, gg) = c0[here, here]
        half_gap = (qq - gg) / 2
        discriminant = half_gap**2 + qg * gq
        if not discriminant > 0:
            raise EvolutionError(
                "the taylor closure has complex eigenvalues at this x0 and M; change M."
            )
        shift = half_gap + discriminant.sqrt() * (1 if half_gap > 0 else -1)
        s_inverse[here, here] = [[shift, -qg], [gq, shift]]
        s[here, here] = np.array([[shift, qg], [-gq, shift]]) / (shift**2 + qg * gq)
    return s, s_inverse


def diagonalise_triangular(t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R and its inverse by the recursions (2.19) and (2.20)."""
    size, gamma = len(t), t.diagonal()
    r, r_inverse = balls(np.eye(size)), balls(np.eye(size))
    for i in range(size):
        for j in range(i + 1, size):
            r[i, j] = r[i, i:j].dot(t[i:j, j]) / (gamma[i] - gamma[j])
    for j in range(size):
        for i in range(j - 1, -1, -1):
            above = slice(i + 1, j + 1)
            r_inverse[i, j] = t[i, above].dot(r_inverse[above, j]) / (gamma[j] - gamma[i])
    return r, r_inverse


class NloOperator:
    """U(C, tau) of eqs. (2.18) and (2.21) for C = c[0] + a c[1]."""

    def __init__(self, c: Sequence[np.ndarray], betas: Sequence[float], block: int) -> None:
        s, s_inverse = diagonalise_blocks(c[0], block)
        t0 = matmul(matmul(s, c[0]), s_inverse)
        r, r_inverse = diagonalise_triangular(t0)
        self._gamma, self._b0 = t0.diagonal(), betas[0]
        self._to_diagonal, self._from_diagonal = matmul(r, s), matmul(s_inverse, r_inverse)
        self._ratio = zeros(*t0.shape)
        self._resonances: list[tuple[int, int, Ball, Ball]] = []
        if len(c) == 1:
            return
        numerator = matmul(matmul(self._to_diagonal, c[1]), self._from_diagonal)
        for (k, m), entry in np.ndenumerate(numerator):
            if k // block > m // block:
                continue
            if k == m:
                entry = entry - self._gamma[k] * betas[1] / betas[0]
            gap = self._gamma[k] - self._gamma[m] + self._b0
            if abs(gap) > _RESONANT:
                self._ratio[k, m] = entry / gap
            else:
                self._resonances.append((k, m, entry, gap))

    def apply(self, rows: np.ndarray, a_from: Ball, a_to: Ball) -> np.ndarray:
        """rows . U"""
        time = (a_from / a_to).log() / self._b0
        growth = np.array([(gamma * time).exp() for gamma in self._gamma])
        start = matmul(rows, self._from_diagonal)
        early, late = np.split(matmul(np.vstack([start * growth, start]), self._ratio), 2)
        end = (start - late * a_to) * growth + early * a_from
        for k, m, entry, gap in self._resonances:
            end[:, m] += start[:, k] * (entry * a_to * growth[m] * time * _exprel(gap * time))
        return matmul(end, self._to_diagonal)


def _exprel(x: Ball) -> Ball:
    """(exp(x) - 1) / x, also at 0: the removable 0/0 of the NLO operator."""
    return x.hypgeom_1f1(flint.arb(1), flint.arb(2))
