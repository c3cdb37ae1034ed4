"""How the moments follow the data, and their covariance, from the curvature of training's loss.

Near its minimum a replica's loss has the Gauss-Newton matrix H = J^T C^-1 J + 1, with J the
Jacobian of its predictions, C the data's covariance and 1 the prior. Let G be the Jacobian of its
moments. Then their covariance is G H^-1 G^T, and a change d of the data moves them by
G H^-1 J^T C^-1 d.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.channels import in_terms_of
from fitter.datasets.whitening import Whitener
from fitter.moments.windows import Window
from fitter.networks.ensemble import Ensemble, measurement_of, networks_of

GROUPS = 25
_AT_ONCE = 2  # replicas; more would leave the processor's cache


def group_of(index: np.ndarray) -> np.ndarray:
    """The groups that a jackknife leaves out in turn. Paired replicas stay together."""
    return index // 2 % GROUPS


class Response(NamedTuple):
    """`to_data` is the mean d(moment) / d(measured value).

    `covariances` holds the sum of G H^-1 G^T over the replicas of each group.
    """

    to_data: Tensor
    covariances: Tensor


def response_of(ensemble: Ensemble, windows: Sequence[Window]) -> Response:
    networks, whiten = networks_of(ensemble), Whitener(ensemble.dataset)
    measurement = measurement_of(ensemble, ensemble.dataset)
    layers = [window.layer() for window in windows]
    shares = [torch.tensor(in_terms_of(networks.channels, w.channel)) for w in windows]
    count = sum(window.count for window in windows)
    to_weighted = torch.zeros(len(ensemble.dataset), count, dtype=torch.float64)
    covariances = torch.zeros(GROUPS, count, count, dtype=torch.float64)
    groups = torch.tensor(group_of(ensemble.index)).split(_AT_ONCE)
    for weights, group in zip(ensemble.weights.split(_AT_ONCE), groups, strict=True):
        j = measurement.jacobian(networks, weights)
        by_window = [
            share[:, None, None] * layer(lambda x, q2: networks.jacobian(weights, x, q2))  # noqa: B023
            for layer, share in zip(layers, shares, strict=True)
        ]
        g = torch.cat(by_window, -1).flatten(1, 2)  # transposed: (replica, weight, moment)
        h = whiten.gram(j) + torch.eye(j.shape[-1], dtype=torch.float64)
        solved = torch.cholesky_solve(g, torch.linalg.cholesky(h))
        covariances.index_add_(0, group, g.mT @ solved)
        to_weighted += (j @ solved).sum(0)
    return Response(whiten.inverse(to_weighted).T / len(ensemble), covariances)
