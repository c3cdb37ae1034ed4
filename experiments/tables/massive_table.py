"""Tabulate adani's massive coefficient functions, for `evolution/kernels/massive.py`.

The tables hold z C at mu = m, as the coefficient of a power of alpha_s / 2 pi. At two loops the
nodes, six per decade, are those of the grid inside adani (hep-ph/9411431), so that nothing is
interpolated twice. At three loops they hold the centre of adani's approximation.
"""

from itertools import product
from pathlib import Path

import adani
import numpy as np

KERNELS = Path(__file__).parents[2] / "evolution" / "kernels"
LAST_ETA = 1e6  # of adani's grid
SMALLEST_Z = 1e-12  # below it the three-loop functions lose their digits; we need z from 1e-9
INSIDE = 1e-9  # keeps rounding from moving a node at an end out of adani's grid


def two_loop():
    xi, eta = 10 ** (np.arange(-18, 31) / 6), 10 ** (np.arange(-30, 61) / 6)
    xi[[0, -1]] *= 1 + INSIDE, 1 - INSIDE
    eta *= 1 - 1e3 * INSIDE
    columns = {}
    for kind in "2L":
        for parton in ("gluon", "quark"):
            exact = adani.ExactCoefficientFunction(2, kind, parton[0])
            values = np.empty((len(xi), len(eta)), dtype=np.float32)
            for i, j in np.ndindex(values.shape):
                z = xi[i] / (xi[i] + 4 * (1 + eta[j]))
                values[i, j] = z * exact.MuIndependentTerms(z, 1 / xi[i], 3) / 4
            # Beyond its grid adani takes a limit that loses its digits at small xi. There z is
            # below 3e-7, and z C is constant already.
            last = np.searchsorted(eta, LAST_ETA) - 1
            values[xi < 1, last:] = values[xi < 1, last, None]
            columns[f"F{kind}_{parton}"] = values
    # Up to xi = 0.1, adani's quark term in FL is a quarter of what the high-energy limit demands
    # (CF / CA times the gluon term) and of LeProHQ's. Continue the next row as xi^2 instead.
    first = np.searchsorted(xi, 0.11)
    columns["FL_quark"][:first] = columns["FL_quark"][first] * (xi[:first, None] / xi[first]) ** 2
    np.savez_compressed(KERNELS / "massive_two_loop.npz", xi=xi, eta=eta, **columns)


def three_loop():
    xi, eta = 10 ** (np.arange(-15, 26) / 5), 10 ** (np.arange(-25, 71) / 5)
    columns = {}
    for kind, parton, light in product("2L", ("gluon", "quark"), (3, 4)):
        approximate = adani.ApproximateCoefficientFunction(3, kind, parton[0])
        values = np.empty((len(xi), len(eta)), dtype=np.float32)
        for i, j in np.ndindex(values.shape):
            z = max(xi[i] / (xi[i] + 4 * (1 + eta[j])), SMALLEST_Z)
            values[i, j] = z * approximate.MuIndependentTerms(z, 1 / xi[i], light) / 8
        if not np.isfinite(values).all():
            raise RuntimeError(f"adani's three-loop F{kind} is not finite on the grid")
        columns[f"F{kind}_{parton}_{light}"] = values
    np.savez_compressed(KERNELS / "massive_three_loop.npz", xi=xi, eta=eta, **columns)


if __name__ == "__main__":
    two_loop()
    three_loop()
