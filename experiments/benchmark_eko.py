"""Time eko on the work of benchmark_evolution.py. It needs `pip install eko hoppet`.

    python experiments/benchmark_eko.py

eko compiles its kernels on first use, which takes minutes and is not counted.
"""

import tempfile
import time
from pathlib import Path

import eko
import numpy as np
from eko.interpolation import InterpolatorDispatcher, XGrid
from ekobox.cards import example
from hoppet_truth import GLUON, HoppetPartons, moment_rule

X0, ORDERS, ALPHA_S, INPUTS = 0.1, (2, 3, 4), 0.337, 1000
PIDS = eko.basis_rotation.flavor_basis_pids


def operator(points):
    theory, card = example.theory(), example.operator()
    theory.order, theory.couplings.alphas, theory.couplings.ref = (2, 0), ALPHA_S, (2**0.5, 4)
    theory.heavy.masses.c.value, theory.heavy.matching_ratios.b = 1.0, 10.0
    card.init, card.mugrid = (2**0.5, 4), [(10.0, 4)]
    card.xgrid = XGrid(np.linspace(0.9 * X0**0.5, 1, points) ** 2)
    card.configs.ev_op_iterations, card.configs.interpolation_polynomial_degree = 60, 5
    with tempfile.TemporaryDirectory() as folder:
        eko.solve(theory, card, Path(folder) / "eko.tar")
        with eko.EKO.read(Path(folder) / "eko.tar") as output:
            return card.xgrid, output[(100.0, 4)].operator


def main():
    truth = HoppetPartons(alpha_s=ALPHA_S)
    exact = truth.moments("gluon", ORDERS, X0, 100.0)
    operator(8)
    for points in (15, 25):
        start = time.process_time()
        grid, matrix = operator(points)
        seconds = time.process_time() - start
        x = grid.raw
        partons = np.array([truth.initial(v) for v in x]).T / x
        by_pid = dict(enumerate(partons, -GLUON)) | {21: partons[GLUON], 22: 0 * x}
        start_values = np.array([by_pid[pid] for pid in PIDS])
        nodes, weights = moment_rule(X0, ORDERS)
        readout = weights * nodes @ InterpolatorDispatcher(grid, 5, False).get_interpolation(nodes)
        rows = np.einsum("nj,ajbk->anbk", readout, matrix).reshape(len(PIDS) * len(ORDERS), -1)
        batch = np.tile(start_values.ravel(), (INPUTS, 1))
        start = time.process_time()
        moments = (batch @ rows.T).reshape(INPUTS, len(PIDS), -1)
        applied = time.process_time() - start
        error = np.abs(moments[0, PIDS.index(21)] / exact - 1).max()
        print(
            f"{points} nodes: one {seconds:.1f} s, batch {applied:.1e} s, gluon error {error:.1e}"
        )


if __name__ == "__main__":
    main()
