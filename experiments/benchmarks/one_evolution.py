"""Our evolution against HOPPET's, on one core, with both tuned to moments good to 1e-5.

The work: nonsinglet, singlet and gluon at NLO from 2 to 100 GeV2; moments 2 to 4 above 0.1. Both
sides get their inputs already tabulated on their own nodes.
"""

import time
import timeit
from functools import cache, partial
from itertools import count, product

import hoppet
import numpy as np
from validation.hoppet_truth import GLUON, HoppetPartons

from evolution import Closure, Theory, evolution_operator, evolve_moments

NAMES, ORDERS, X0, Q2_FROM, Q2_TO = ("nonsinglet", "singlet", "gluon"), (2, 3, 4), 0.1, 2.0, 100.0
ALPHA_S, ACCURACY = 0.337, 1e-5


def seconds(work, number=20):
    return min(timeit.repeat(work, number=number, repeat=5, timer=time.process_time)) / number


def reference():
    truth = HoppetPartons(alpha_s=ALPHA_S)
    return truth, np.array([truth.moments(name, ORDERS, X0, Q2_TO) for name in NAMES])


def hoppet_timers(truth, exact):
    """For the four grids that seem fastest, of those that reach the accuracy."""
    combinations = np.zeros((3, 13))
    combinations[0, [GLUON + 2, GLUON - 2]], combinations[0, [GLUON + 1, GLUON - 1]] = 1, -1
    combinations[1], combinations[1:, GLUON] = 1, (0, 1)
    initial = cache(lambda x, _: truth.initial(x))
    hoppet.SetFFN(4)

    def timed(dy, dlnlnq, size):
        hoppet.StartExtended(max(2.4, 8 * dy), dy, Q2_FROM**0.5, Q2_TO**0.5, dlnlnq, 2, -6, 1)
        nodes, weights = np.polynomial.legendre.leggauss(size)
        x = X0 ** ((1 - nodes) / 2)
        rule = x ** (np.array(ORDERS)[:, None] - 1) * weights * -np.log(X0) / 2
        points = x.tolist()

        def work():
            hoppet.Evolve(ALPHA_S, Q2_FROM**0.5, 2, 1.0, initial, Q2_FROM**0.5)
            return combinations @ (rule @ [hoppet.Eval(x, Q2_TO**0.5) for x in points]).T

        return seconds(work) if np.abs(work() / exact - 1).max() < ACCURACY else np.inf

    grids = product((0.4, 0.3, 0.25, 0.2, 0.15, 0.1), (0.2, 0.1, 0.05), (8, 12))
    first_times = sorted((timed(*grid), grid) for grid in grids)
    if first_times[0][0] == np.inf:
        raise RuntimeError("no grid of HOPPET's reaches the accuracy")
    return [partial(timed, *grid) for _, grid in first_times[:4]]


def time_ours(truth, exact):
    settings = {"orders": ORDERS, "x0": X0, "q2_from": Q2_FROM, "q2_to": Q2_TO}
    settings["closure"] = Closure(size=14)
    x = evolution_operator(NAMES, **settings, theory=Theory(alpha_s=ALPHA_S)).x
    values = {name: truth.parton(name, x, Q2_FROM) for name in NAMES}
    shapes = {name: lambda _, value=value: value for name, value in values.items()}
    steps = count()

    def work():  # at a coupling never seen before, as for HOPPET with only the kernels prepared
        theory = Theory(alpha_s=ALPHA_S + 1e-12 * next(steps))
        return evolve_moments(shapes, **settings, theory=theory)

    error = np.abs(np.array([moments.numpy() for moments in work().values()]) / exact - 1).max()
    if not error < ACCURACY:
        raise RuntimeError(f"our moments are off by {error:.1e}")
    return seconds(work)


def compare_evolution():
    truth, exact = reference()
    timers = [partial(time_ours, truth, exact), *hoppet_timers(truth, exact)]
    ours, *by_grid = np.transpose([[timer() for timer in timers] for _ in range(9)])
    theirs = min(by_grid, key=np.median)
    return {
        "our_seconds": np.median(ours),
        "hoppet_seconds": np.median(theirs),
        "ratio": np.median(theirs / ours),
    }
