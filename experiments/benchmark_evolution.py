"""Our evolution against HOPPET's, on one core, with both tuned to moments good to 1e-5.

The work: nonsinglet, singlet and gluon at NLO from 2 to 100 GeV2; moments 2 to 4 above 0.1. Both
sides get their inputs already tabulated on their own nodes.
"""

import time
import timeit
from functools import cache
from itertools import product

import hoppet
import numpy as np
import torch
from hoppet_truth import GLUON, HoppetPartons

from evolution import Closure, CouplingTable, Operator, Theory, evolution_operator

NAMES, ORDERS, X0, Q2_FROM, Q2_TO = ("nonsinglet", "singlet", "gluon"), (2, 3, 4), 0.1, 2.0, 100.0
ALPHA_S, ACCURACY, INPUTS = 0.337, 1e-5, 1000


def seconds(work, number=20):
    return min(timeit.repeat(work, number=number, repeat=5, timer=time.process_time)) / number


def reference():
    truth = HoppetPartons(alpha_s=ALPHA_S)
    return truth, np.array([truth.moments(name, ORDERS, X0, Q2_TO) for name in NAMES])


def time_hoppet(truth, exact):
    """The fastest of the grids that reach the accuracy."""
    combinations = np.zeros((3, 13))
    combinations[0, [GLUON + 2, GLUON - 2]], combinations[0, [GLUON + 1, GLUON - 1]] = 1, -1
    combinations[1], combinations[1:, GLUON] = 1, (0, 1)
    initial, best = cache(lambda x, _: truth.initial(x)), {"one": np.inf, "cached": np.inf}
    hoppet.SetFFN(4)
    for dy, dlnlnq, count in product((0.4, 0.3, 0.25, 0.2, 0.15, 0.1), (0.2, 0.1, 0.05), (8, 12)):
        hoppet.StartExtended(max(2.4, 8 * dy), dy, Q2_FROM**0.5, Q2_TO**0.5, dlnlnq, 2, -6, 1)
        nodes, weights = np.polynomial.legendre.leggauss(count)
        x = X0 ** ((1 - nodes) / 2)
        rule = x ** (np.array(ORDERS)[:, None] - 1) * weights * -np.log(X0) / 2

        points = x.tolist()

        def moments(x=points, rule=rule):
            return combinations @ (rule @ [hoppet.Eval(v, Q2_TO**0.5) for v in x]).T

        def one(moments=moments):
            hoppet.Evolve(ALPHA_S, Q2_FROM**0.5, 2, 1.0, initial, Q2_FROM**0.5)
            return moments()

        def cached(moments=moments):
            hoppet.CachedEvolve(initial)
            return moments()

        for key, work in (("one", one), ("cached", cached)):
            if key == "cached":
                hoppet.PreEvolve(ALPHA_S, Q2_FROM**0.5, 2, 1.0, Q2_FROM**0.5)
            if np.abs(work() / exact - 1).max() < ACCURACY:
                best[key] = min(best[key], seconds(work))
    return best


def time_ours(truth, exact):
    def operator(alpha_s):
        settings = {"orders": ORDERS, "x0": X0, "q2_from": Q2_FROM, "q2_to": Q2_TO}
        return evolution_operator(
            NAMES, **settings, theory=Theory(alpha_s=alpha_s), closure=Closure(size=14)
        )

    fixed = operator(ALPHA_S)
    values = {name: truth.parton(name, fixed.x, Q2_FROM) for name in NAMES}
    shapes = {name: lambda _, value=value: value for name, value in values.items()}
    sizes = torch.linspace(0.9, 1.1, INPUTS, dtype=torch.float64)[:, None]
    batch = {name: lambda _, rows=sizes * value: rows for name, value in values.items()}

    start = time.process_time()
    table = CouplingTable(lambda a: torch.stack(list(operator(a).weights.values()), 1), 0.25, 0.45)
    set_up = time.process_time() - start

    def tabulated():
        return Operator(fixed.x, dict(zip(fixed.weights, table(ALPHA_S), strict=True)))(shapes)

    error = np.abs(np.array([tabulated()[name].numpy() for name in NAMES]) / exact - 1).max()
    if not error < ACCURACY:
        raise RuntimeError(f"our moments are off by {error:.1e}")
    return {
        "one": seconds(tabulated, 200),
        "one_without_table": seconds(lambda: operator(ALPHA_S)(shapes)),
        "table_set_up": set_up,
        "batch": seconds(lambda: fixed(batch), 50),
        "error": error,
    }


def compare_evolution():
    truth, exact = reference()
    return {"ours": time_ours(truth, exact), "hoppet": time_hoppet(truth, exact), "inputs": INPUTS}
