"""The time and memory that a `StructureFunctionTable` takes in a fit, on one thread.

The order may be given as an argument; the default is nnlo.
"""

import resource
import sys
import time
from dataclasses import replace

import numpy as np
import torch

from evolution import MZ, StructureFunctionTable, Theory

RANGE = {"x_min": 4e-5, "q2_min": 2.5, "q2_max": 5e4, "q2_from": 2.25}
# (a, b, p) of x^a (1-x)^b times Chebyshev polynomials in x^p, and the flavours that they feed.
FAMILIES = [
    ((0.5, 3, 1 / 2), ["u"]),
    ((0.5, 3, 1 / 2), ["d"]),
    ((-0.15, 6, 1 / 4), ["u", "ubar", "d", "dbar", "s", "sbar"]),
    ((-0.15, 4, 1 / 4), ["g"]),
]


def basis_shapes(degrees=range(10)):
    """Partons whose batch runs over the families and the degrees."""

    def flavour(name):
        def shape(x):
            orders = x.new_tensor(degrees)[:, None]
            return torch.cat([
                (name in fed) * x**a * (1 - x) ** b * (orders * (2 * x**p - 1).acos()).cos()
                for (a, b, p), fed in FAMILIES
            ])  # fmt: skip

        return shape

    return {name: flavour(name) for name in ("g", "u", "ubar", "d", "dbar", "s", "sbar")}


def timed(label, theory):
    random = np.random.default_rng(0)
    x, q2 = np.exp(random.uniform(np.log([4e-5, 2.5]), np.log([0.9, 5e4]), (1200, 2))).T
    nodes = x ** np.linspace(1, 0, 32)[:, None]
    start = time.perf_counter()
    table = StructureFunctionTable(basis_shapes(), **RANGE, theory=theory)
    built = time.perf_counter()
    for function in ("F2", "FL", "xF3"):
        table(function, x, q2)
    for target in "pn":
        table("F2", x, q2, target=target, z_exchange=False)
        table("F2", nodes, q2, np.ones_like(nodes), target=target, z_exchange=False)
    table("FL", x, q2, z_exchange=False)
    print(
        f"{label}: {built - start:.2f} s, and {time.perf_counter() - built:.2f} s to read 8 times"
    )


def main(order="nnlo"):
    torch.set_num_threads(1)
    couplings = torch.linspace(0.10, 0.13, 10, dtype=torch.float64)
    theory = Theory(order, "variable", couplings, MZ**2, heavy_quarks="fonll")
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with torch.no_grad():
        timed("10 couplings, first call", theory)
        timed("10 couplings, again", theory)
        for mu_r, mu_f in ((2, 1), (1, 0.5), (2, 2)):
            factors = {"renormalisation_factor": mu_r, "factorisation_factor": mu_f}
            timed(f"1 coupling, factors {mu_r}, {mu_f}", replace(theory, alpha_s=0.118, **factors))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"peak memory on Linux: {peak / 1024:.0f} MB, of which imports {before / 1024:.0f} MB")


if __name__ == "__main__":
    main(*sys.argv[1:])
