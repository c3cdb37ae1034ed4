"""The chi2 under the full covariance, as a function of the values at the sites.

With sigma the uncorrelated errors and B = shifts / sigma, the covariance in units of sigma is
1 + B B^T. By the Woodbury identity its inverse is 1 - S S^T, where S = B L^-T and
L L^T = 1 + B^T B. That is a diagonal less one direction per source, so no points-by-points
matrix is ever built.
"""

import numpy as np
import torch
from torch import Tensor

from fitter.datasets.dataset import Dataset
from fitter.networks.measurement import Measurement


class SiteChi2:
    """chi2 = r^T (1 - U s^2 U^T) r + a constant, with r = `root` * (values at sites - target).

    `root` is the inverse of a site's combined uncorrelated error. U is `basis`, and s `strength`:
    the singular vectors and values of S, summed over the points of each site.
    """

    def __init__(self, dataset: Dataset, measurement: Measurement) -> None:
        self._site = measurement.site_of_point
        self._sigma, self._slope = dataset.uncorrelated, dataset.factor / dataset.uncorrelated
        self.root = np.sqrt(self._to_sites(self._slope**2))
        scaled = torch.tensor(dataset.shifts / self._sigma[:, None])
        curvature = torch.eye(scaled.shape[1], dtype=torch.float64) + scaled.T @ scaled
        lower = torch.linalg.cholesky(curvature)
        self._sources = torch.linalg.solve_triangular(lower, scaled.T, upper=False).T
        at_sites = self._to_sites(self._sources.numpy() * self._slope[:, None]) / self.root[:, None]
        self.basis, self.strength, _ = torch.linalg.svd(torch.tensor(at_sites), full_matrices=False)

    def _to_sites(self, values: np.ndarray) -> np.ndarray:
        total = np.zeros((self._site.max() + 1, *values.shape[1:]))
        np.add.at(total, self._site, values)
        return total

    def targets(self, values: np.ndarray) -> Tensor:
        """root * target for rows of measured values: their least-squares average at each site.

        It solves the normal equations (1 - U s^2 U^T) t = b, with b the values weighted by the
        inverse covariance and summed by site.
        """
        in_sigmas = torch.tensor(values / self._sigma)
        weighted = in_sigmas - in_sigmas @ self._sources @ self._sources.T
        b = torch.tensor(self._to_sites((weighted.numpy() * self._slope).T).T / self.root)
        # The matrix has the eigenvalues 1 - s^2 along U, and 1 in every other direction.
        along_basis = b @ self.basis
        gain = 1 / (1 - self.strength**2) - 1
        return b + (along_basis * gain) @ self.basis.T
