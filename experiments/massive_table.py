"""Tabulate adani's two-loop massive coefficient functions, for `evolution/kernels/massive.py`.

The table holds z C at mu = m, as the coefficient of (alpha_s / 2 pi)^2. Its nodes, six per decade,
are those of the grid inside adani (hep-ph/9411431), so that nothing is interpolated twice.
"""

from pathlib import Path

import adani
import numpy as np

TABLE = Path(__file__).parents[1] / "evolution" / "kernels" / "massive_two_loop.npz"
LAST_ETA = 1e6  # of adani's grid
INSIDE = 1e-9  # keeps rounding from moving a node at an end out of adani's grid


def main():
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
    np.savez_compressed(TABLE, xi=xi, eta=eta, **columns)


if __name__ == "__main__":
    main()
