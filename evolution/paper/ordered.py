"""Path-ordered solutions of a block-triangular system: the finite Dyson sum, and a direct one.

Both integrate over ln a on a grid of nodes, which is refined until the answer stands still.
Time runs from the final scale back to the initial one, because they act on rows.
"""

from collections.abc import Sequence
from functools import lru_cache

import flint
import numpy as np
from scipy.special import roots_jacobi

from evolution.paper.precision import Ball, balls, matmul, solve, zeros


@lru_cache(maxsize=16)
def _radau_grid(count: int, bits: int) -> tuple[np.ndarray, np.ndarray]:
    """Radau nodes on (0, 1], and the matrix that integrates from 0 to each, at `bits` digits."""
    nodes = balls(np.append((roots_jacobi(count - 1, 1, 0)[0] + 1) / 2, 1.0))
    with flint.ctx.workprec(bits + 4 * count):
        powers = np.array([nodes**k for k in range(count)])
        integrals = np.array([nodes ** (k + 1) / (k + 1) for k in range(count)])
        return nodes, solve(powers, integrals).T


class Path:
    """The nodes from `a_to` to `a_from`; C dtau there is sum_k weights[k] c[k]."""

    def __init__(self, betas: Sequence[float], a_from: Ball, a_to: Ball, count: int) -> None:
        nodes, self.integral = _radau_grid(count, flint.ctx.prec)
        span = (a_from / a_to).log()
        a = np.array([a_to * (span * node).exp() for node in nodes])
        beta = sum(a**k * value for k, value in enumerate(betas))
        self.weights = [a**k * span / beta for k in range(len(betas))]


def _collocate(c: Sequence[np.ndarray], block: int, rows: np.ndarray, path: Path) -> np.ndarray:
    """rows . U from every node, solving the triangle one block of columns at a time."""
    count, size = len(path.integral), len(c[0])
    values = zeros(count, len(rows), size)
    weighted = [path.integral * weights for weights in path.weights]
    identity = balls(np.eye(count * block))
    for start in range(0, size, block):
        here = slice(start, start + block)
        known = np.tile(rows[:, here].reshape(1, -1), (count, 1))
        system = identity
        for integral, term in zip(weighted, c, strict=True):
            system = system - np.kron(integral, term[here, here].T)
            if start:
                feed = matmul(values[..., :start].reshape(-1, start), term[:start, here])
                known = known + matmul(integral, feed.reshape(count, -1))
        known = known.reshape(count, -1, block).transpose(0, 2, 1).reshape(count * block, -1)
        values[..., here] = solve(system, known).reshape(count, block, -1).transpose(0, 2, 1)
    return values


def direct(c: Sequence[np.ndarray], block: int, rows: np.ndarray, path: Path) -> np.ndarray:
    """rows . U by Radau collocation, which tolerates the very stiff systems of large M."""
    return _collocate(c, block, rows, path)[-1]


def dyson(c: Sequence[np.ndarray], block: int, rows: np.ndarray, path: Path) -> np.ndarray:
    """rows . U(A) U(B~) of eqs. (2.25) and (2.26).

    B^M is not zero, so the sum runs to M, one term further than printed. U(A) is solved without
    expanding in a, because the sum would amplify that error by as much as 2^M.
    """
    count, size, unit = len(path.integral), len(c[0]), balls(np.eye(block))
    off_diagonal = [term.copy() for term in c]
    u_a = zeros(count, size // block, block, block)
    for index in range(size // block):
        here = slice(index * block, (index + 1) * block)
        u_a[:, index] = _collocate([term[here, here] for term in c], block, unit, path)
        for term in off_diagonal:
            term[here, here] = zeros(block, block)
    u_a_inverse = np.array([[solve(entry, unit) for entry in node] for node in u_a])

    def times_blocks(values: np.ndarray, blocks: np.ndarray) -> np.ndarray:
        by_block = values.reshape(len(values), len(rows), -1, 1, block)
        return (by_block @ blocks[:, None]).reshape(values.shape)

    order, total = np.repeat(rows[None], count, axis=0), rows
    for _ in range(size // block - 1):
        flat = times_blocks(order, u_a).reshape(-1, size)
        rate = sum(
            matmul(flat, term).reshape(order.shape) * weights[:, None, None]
            for term, weights in zip(off_diagonal, path.weights, strict=True)
        )
        rate = times_blocks(np.asarray(rate), u_a_inverse).reshape(count, -1)
        order = matmul(path.integral, rate).reshape(order.shape)
        total = total + order[-1]
    return times_blocks(total[None], u_a[-1:])[0]
