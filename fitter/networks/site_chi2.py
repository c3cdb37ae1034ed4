"""The chi2 under the full covariance, as a function of the values at the sites.

With sigma the uncorrelated errors and B = shifts / sigma, the covariance in units of sigma is
1 + B B^T. By the Woodbury identity its inverse is 1 - S S^T, where S = B L^-T and
L L^T = 1 + B^T B. That is a diagonal less one direction per source, so no points-by-points
matrix is ever built.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fitter.datasets.dataset import Dataset
from fitter.datasets.whitening import source_groups
from fitter.networks.measurement import Measurement


class SourceGroup(NamedTuple):
    """The singular vectors U and values s of S, summed by site, where some sources act."""

    sites: slice
    basis: np.ndarray
    strength: np.ndarray


class SiteChi2:
    """chi2 = r^T (1 - U s^2 U^T) r + a constant, with r = `root` * (values at sites - target).

    `root` is the inverse of a site's combined uncorrelated error. U has a block for each of the
    `groups`.
    """

    def __init__(self, dataset: Dataset, measurement: Measurement) -> None:
        self._site, self._offset = measurement.site_of_point, measurement.offset
        self._sigma, self._slope = dataset.uncorrelated, dataset.factor / dataset.uncorrelated
        self.root = np.sqrt(self._to_sites(self._slope**2))
        scaled = dataset.shifts / self._sigma[:, None]
        lower = np.linalg.cholesky(np.eye(scaled.shape[1]) + scaled.T @ scaled)
        self._sources = scaled @ np.linalg.inv(lower).T
        at_sites = self._to_sites(self._sources * self._slope[:, None]) / self.root[:, None]
        self.groups = [
            SourceGroup(sites, *np.linalg.svd(at_sites[sites, columns], full_matrices=False)[:2])
            for sites, columns in source_groups(at_sites)
        ]

    def _to_sites(self, values: np.ndarray) -> np.ndarray:
        count = len(self._site)
        return csr_array((np.ones(count), (self._site, np.arange(count)))) @ values

    def targets(self, values: np.ndarray) -> np.ndarray:
        """root * target for rows of measured values: their least-squares average at each site.

        It solves the normal equations (1 - U s^2 U^T) t = b, with b the values weighted by the
        inverse covariance and summed by site.
        """
        in_sigmas = (values - self._offset) / self._sigma
        weighted = in_sigmas - in_sigmas @ self._sources @ self._sources.T
        b = self._to_sites((weighted * self._slope).T).T / self.root
        # The matrix has the eigenvalues 1 - s^2 along U, and 1 in every other direction.
        for sites, basis, strength in self.groups:
            b[:, sites] += (b[:, sites] @ basis * (1 / (1 - strength**2) - 1)) @ basis.T
        return b
