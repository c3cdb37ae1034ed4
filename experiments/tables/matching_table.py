"""Fit the three-loop matching of partons, for `evolution/kernels/thresholds.py`.

The exact functions (arXiv:2510.02175 and 2512.13508) come from libome, whose C interface is in
HOPPET's wheel. Each regular part is fitted by terms x^i ln^j(x) (1-x)^k ln^l(1-x). The table holds
the coefficients of (alpha_s / 2 pi)^3 at mu = m, for three and for four light flavours.
"""

import ctypes
from itertools import product
from pathlib import Path

import hoppet
import numpy as np
from scipy.special import expit

TABLE = Path(__file__).parents[2] / "evolution" / "kernels" / "matching_three_loop.npz"
# Our name, libome's, and whether there is a pole at x = 0.
ENTRIES = (
    ("light_from_light", "AqqQNSEven", False),
    ("minus_from_minus", "AqqQNSOdd", False),
    ("light_from_quark", "AqqQPS", True),
    ("light_from_gluon", "AqgQ", True),
    ("heavy_from_quark", "AQqPS", True),
    ("heavy_from_gluon", "AQg", True),
    ("heavy_from_valence", "AQqPSs", False),
    ("gluon_from_quark", "AgqQ", True),
    ("gluon_from_gluon", "AggQ", True),
)
POWERS = np.array(
    [(-1, j, 0, 0) for j in range(3)]
    + [(i, j, 0, 0) for i, j in product(range(2), range(6))]
    + [(i, j, 0, 0) for i, j in product(range(2, 4), range(3))]
    + [(i, 0, 0, 0) for i in range(4, 8)]
    + [(0, 0, k, n) for k, n in product(range(3), range(1, 6))]
)


def exact(name, part, nf, *x):
    """One part ("reg", "plus" or "delta") of a function; zero if it has no such part."""
    library = ctypes.CDLL(str(next(Path(hoppet.__file__).parent.glob("_hoppet*.so"))))
    function = getattr(library, f"ome_{name}_{part}_coeff_as", None)
    if function is None:
        return 0.0
    function.argtypes = [ctypes.c_int] + (2 + len(x)) * [ctypes.c_double]
    function.restype = ctypes.c_double
    return np.vectorize(function, otypes=[float])(3, 0.0, float(nf), *x) / 8


def terms(x):
    return np.prod(np.stack([x, np.log(x), 1 - x, np.log1p(-x)], -1)[:, None] ** POWERS, -1)


def fit(name, nf, pole):
    """The coefficients, and the largest misfit between the nodes over the function's local size."""
    x = expit(np.sinh(np.linspace(-3.85, 3.85, 1601)))  # to 1e-10 from each end
    values = exact(name, "reg", nf, x)
    # A running mean, so that zeros of the function get no special weight.
    size = np.exp(np.convolve(np.pad(np.log(abs(values)), 40, "edge"), np.ones(81) / 81, "valid"))
    size = np.maximum(size, np.abs(values[(x > 0.2) & (x < 0.8)]).mean())
    used = pole | (POWERS[:, 0] >= 0)
    design = terms(x)[:, used] / size[:, None]
    norms = np.linalg.norm(design, axis=0)
    coefficients = np.zeros(len(POWERS))
    coefficients[used] = (
        np.linalg.lstsq(design[::2] / norms, (values / size)[::2], 1e-11)[0] / norms
    )
    return coefficients, np.abs((terms(x) @ coefficients - values) / size)[1::2].max()


def main():
    columns = {}
    for (entry, name, pole), nf in product(ENTRIES, (3, 4)):
        coefficients, misfit = fit(name, nf, pole)
        soft = [(1 - x) * exact(name, "plus", nf, x) for x in (0.5, 0.9)]
        if not np.isclose(*soft, rtol=1e-12):
            raise RuntimeError(f"{name} has a plus distribution other than 1 / (1-x)")
        columns[f"{entry}_{nf}"] = np.append(coefficients, [soft[0], exact(name, "delta", nf)])
        print(f"{entry}, {nf} light flavours: misfit {misfit:.1e}")
    np.savez_compressed(TABLE, powers=POWERS, **columns)


if __name__ == "__main__":
    main()
