"""The least-squares problem: replicas of the moments against the prediction."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from fitter.base.errors import InputError
from fitter.model.nuisances import NuisanceBlock, unit_columns
from fitter.model.prediction import Prediction

_SCAN_POINTS = 201


@dataclass(frozen=True, eq=False)
class Problem:
    """`replicas` holds the measured moments, and then one draw from the prior of each nuisance.

    All parameters but alpha_s enter linearly: the partons', and then those of the `blocks`.
    """

    prediction: Prediction
    replicas: Tensor
    blocks: tuple[NuisanceBlock, ...]
    names: tuple[str, ...]

    @property
    def moment_count(self) -> int:
        return len(self.names)

    @cached_property
    def nuisance(self) -> Tensor:
        return unit_columns(self.blocks, self.moment_count)

    @property
    def is_fixed(self) -> bool:
        return self.prediction.range[0] == self.prediction.range[1]

    @property
    def ndof(self) -> int:
        return self.moment_count - self.prediction.size - (not self.is_fixed)

    def with_replicas(self, rows: np.ndarray) -> "Problem":
        return replace(self, replicas=self.replicas[rows])

    @cached_property
    def errordef(self) -> float:
        """The rise in chi2 that marks one standard deviation.

        A covariance from N replicas makes the fit scatter more than its Hessian says (Dodelson
        and Schneider, Phys. Rev. D88 (2013) 063537). This factor is exact for a linear model.
        """
        freedom = len(self.replicas) - 1
        return (freedom - 1) / (freedom - self.ndof)

    @cached_property
    def correlation(self) -> Tensor:
        return torch.corrcoef(self.replicas[:, : self.moment_count].T)

    @cached_property
    def whitener(self) -> Tensor:
        """W with W^T W the inverse covariance, freed of its bias for a finite ensemble.

        The factor is that of Hartlap, Simon and Schneider, A&A 464 (2007) 399, for the `ndof`
        directions that the fit cannot absorb. Nothing is regularised.
        """
        lower, failed_at = torch.linalg.cholesky_ex(self.correlation)
        if failed_at or not torch.isfinite(lower).all():
            culprit = self.names[max(int(failed_at) - 1, 0)]
            raise InputError(
                f"moments: their covariance is singular at the {culprit}; "
                "use fewer moments.scales or moments.per_window, or more replicas."
            )
        freedom = len(self.replicas) - 1
        spread = self.replicas[:, : self.moment_count].std(0)
        scale = ((freedom - self.ndof - 1) / freedom) ** 0.5 / spread
        moments = torch.linalg.solve_triangular(lower, torch.diag(scale), upper=False)
        return torch.block_diag(moments, torch.eye(self.nuisance.shape[1], dtype=torch.float64))

    @cached_property
    def measured(self) -> Tensor:
        """The mean of the moments, and the centre of each prior."""
        mean = self.replicas[:, : self.moment_count].mean(0)
        return torch.cat([mean, mean.new_zeros(self.nuisance.shape[1])])

    @cached_property
    def target(self) -> Tensor:
        return self.whitener @ self.measured

    def with_nuisances(self, matrix: Tensor) -> Tensor:
        count = self.nuisance.shape[1]
        extra = torch.cat([self.nuisance, torch.eye(count, dtype=torch.float64)])
        padded = torch.nn.functional.pad(matrix, (0, 0, 0, count))
        return torch.cat([padded, extra.expand(*matrix.shape[:-2], -1, -1)], -1)

    def design(self, alpha_s: Tensor) -> Tensor:
        """The whitened matrix over all linear parameters."""
        return self.whitener @ self.with_nuisances(self.prediction.matrix(alpha_s))

    def reached(self, point: Tensor) -> Tensor:
        """An orthonormal basis of the whitened changes that the fit can absorb at `point`."""
        alpha_s, design = point[0], self.design(point[0])
        if not self.is_fixed:
            step = 1e-6 if alpha_s < sum(self.prediction.range) / 2 else -1e-6
            slope = (self.design(alpha_s + step) - design) @ point[1:] / step
            design = torch.column_stack([design, slope])
        return torch.linalg.qr(design).Q

    def solve(self, alpha_s: Tensor, targets: Tensor) -> tuple[Tensor, Tensor]:
        """The best linear parameters at each alpha_s for whitened `targets`, and their chi2."""
        return least_squares(self.design(alpha_s), targets)

    @cached_property
    def scan(self) -> tuple[Tensor, Tensor]:
        """A grid over alpha_s, and at each point a basis of what the linear ones can reach."""
        grid = torch.linspace(*self.prediction.range, _SCAN_POINTS, dtype=torch.float64)
        return grid, torch.linalg.qr(self.design(grid)).Q

    def profile(self, targets: Tensor) -> Tensor:
        """chi2 on the grid of `scan`: (target, grid point)."""
        reached = (targets @ self.scan[1]).square().sum(-1)
        return targets.square().sum(-1, keepdim=True) - reached.T

    def best_alpha_s(self, targets: Tensor) -> Tensor:
        """For each target, the lowest point of its profile, refined by a parabola."""
        if self.is_fixed:
            return targets.new_full(targets.shape[:1], self.prediction.range[0])
        grid, chi2 = self.scan[0], self.profile(targets)
        middle = chi2.argmin(1, keepdim=True).clamp(1, len(grid) - 2)
        left, centre, right = (chi2.gather(1, middle + k)[:, 0] for k in (-1, 0, 1))
        offset = (left - right) / (2 * (left - 2 * centre + right).clamp(min=1e-300))
        return (grid[middle[:, 0]] + offset.clamp(-1, 1) * (grid[1] - grid[0])).clamp(
            grid[0], grid[-1]
        )


def least_squares(matrix: Tensor, target: Tensor) -> tuple[Tensor, Tensor]:
    q, r = torch.linalg.qr(matrix)
    parameters = torch.linalg.solve_triangular(r, q.mT @ target[..., None], upper=True)
    return parameters[..., 0], (target - (matrix @ parameters)[..., 0]).square().sum(-1)
