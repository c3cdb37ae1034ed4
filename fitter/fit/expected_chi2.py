"""The chi2 that data which obey the theory give on average: the effective degrees of freedom.

Take a replica's whitened moments, less their mean and less what the fit can absorb. To first
order they are d = A z + p. Here z holds the replica's unit draws of the data's noise, and p comes
from its networks' own prior. Both widen the covariance, and whitening makes <|d|^2> = ndof.

The fitted mean moves with the noise of the real data, by A z as well, but p averages out of it.
So the expected chi2 is |A|^2 = ndof times the share |A|^2 / <|d|^2>.

Since <d z^T> = A, two different replicas r and s give <(d_r . d_s) (z_r . z_s)> = |A|^2. The sum
of that over all pairs is |sum of d z^T|^2 less the terms with r = s, which would bias it.
"""

import numpy as np
import torch
from torch import Tensor

from fitter.fit.problem import Problem
from fitter.networks.noise import ReplicaNoise


def expected_chi2(problem: Problem, point: Tensor, noise: ReplicaNoise, index: np.ndarray) -> float:
    """For the replicas numbered `index`, which were trained with this `noise`."""
    whitened = (problem.replicas - problem.replicas.mean(0)) @ problem.whitener.T
    absorbed = problem.reached(point)
    d = whitened - whitened @ absorbed @ absorbed.T
    response, same_replica = torch.zeros(()), 0.0
    for here, draws in noise.blocks(index):
        z = torch.tensor(draws)
        response = response + d[here].T @ z
        same_replica += (d[here].square().sum(1) @ z.square().sum(1)).item()
    over_pairs = response.square().sum().item() - same_replica
    # Each replica has N - 1 partners, but whitening with the same replicas has used up ndof.
    from_noise = over_pairs / (len(index) - 1 - problem.ndof)
    share = from_noise / d.square().sum().item()
    return min(max(problem.ndof * share, 1.0), problem.ndof)
