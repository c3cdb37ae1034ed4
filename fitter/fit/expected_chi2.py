"""The chi2 that data which obey the theory give on average: the effective degrees of freedom.

To first order, a replica's whitened moments are their mean plus A z + p. Here z holds its unit
draws of the data's noise, and p comes from its networks' own prior. Both widen the covariance.
The fitted mean moves with the noise of the real data, by A z as well, but p averages out of it.
So the expected chi2 is |A|^2, after taking out what the fit can absorb, and is less than ndof.
"""

import torch
from torch import Tensor

from fitter.datasets.dataset import Dataset
from fitter.fit.moment_sample import MomentSample
from fitter.networks.noise import ReplicaNoise


def from_replicas(
    measured: MomentSample, point: Tensor, noise: ReplicaNoise, prior_draws: Tensor
) -> float:
    """With a sample covariance, whitening makes <|d|^2> = ndof for d = A z + p.

    So the answer is ndof times the share |A|^2 / <|d|^2>. Since <d z^T> = A, two different replicas
    r and s give <(d_r . d_s) (z_r . z_s)> = |A|^2. The sum of that over all pairs is
    |sum of d z^T|^2 less the terms with r = s, which would bias it.
    """
    problem, whitened = measured.problem, measured.targets(measured.replicas, prior_draws)
    whitened = whitened - whitened.mean(0)
    absorbed = problem.reached(point)
    d = whitened - whitened @ absorbed @ absorbed.T
    response, same_replica = torch.zeros(()), 0.0
    for here, draws in noise.blocks(measured.index):
        z = torch.tensor(draws)
        response = response + d[here].T @ z
        same_replica += (d[here].square().sum(1) @ z.square().sum(1)).item()
    over_pairs = response.square().sum().item() - same_replica
    # Each replica has N - 1 partners, but whitening with the same replicas has used up ndof.
    from_noise = over_pairs / (len(d) - 1 - problem.ndof)
    share = from_noise / d.square().sum().item()
    return min(max(problem.ndof * share, 1.0), problem.ndof)


def from_response(
    measured: MomentSample, point: Tensor, to_data: Tensor, dataset: Dataset
) -> float:
    """A is known from the moments' response `to_data`. The priors count with what they add."""
    problem, count = measured.problem, len(measured.mean)
    absorbed = problem.reached(point)[:count]
    left = (torch.eye(count, dtype=torch.float64) - absorbed @ absorbed.T) @ measured.whitener
    errors = torch.tensor(dataset.uncorrelated), torch.tensor(dataset.shifts)
    a = left @ torch.cat([to_data * errors[0], to_data @ errors[1]], 1)
    of_mean = (left @ measured.covariance_of_mean * left).sum()
    of_priors = problem.residual(point)[count:].square().sum()
    return max((a.square().sum() + of_mean + of_priors).item(), 1.0)
