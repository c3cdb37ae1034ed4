"""The usual analysis, as an expert would run it: the peer of experiments/benchmark.py.

    python experiments/benchmarks/tabulated_fit.py --out DIR [--preset world] [--replicas 1000]

Partons have a functional form. HOPPET tabulates the points once, for a basis of input shapes at a
few couplings. Levenberg-Marquardt then fits each replica from the central fit, with an
analytic Jacobian, on all cores. PyTorch is not imported. For the world's data it has NNLO, target
mass and a higher twist, but no quark masses and no scale covariance, which would cost it more.
"""

import argparse
import gc
import json
import os
import time
from multiprocessing import get_context
from pathlib import Path

import hoppet
import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.interpolate import make_interp_spline
from scipy.optimize import least_squares
from threadpoolctl import threadpool_limits

import fitter

MZ, PROTON_MASS, M_CHARM, M_BOTTOM = 91.1876, 0.938272, 1.51, 4.92
COUPLINGS = 0.118 + 0.016 * np.cos(np.pi * (np.arange(4) + 0.5) / 4)
# x f = n x^a (1-x)^b (1 + c x), for u and d valence, the sea and the gluon. s is half the sea.
START = np.array(
    [[2.2, 0.62, 3.7, 2.9], [1.7, 0.66, 4.2, 0], [0.12, -0.2, 7.5, 0], [2, -0.1, 5.5, 0]]
)
ENVELOPES = ((0.5, 3), (0.5, 3), (-0.15, 5), (-0.15, 3))
TWIST_KNOTS, TWIST_PRIOR = np.arange(10) / 10, 2.0


class Tables:
    """F2 of the proton and the neutron at the points, per coupling and basis shape."""

    def __init__(self, data, is_world):
        self.data, self.is_world = data, is_world
        self.loops, self.q_start, self.count = (3, 1.5, 13) if is_world else (2, 2.0, 8)
        self.power = 0.25 if is_world else 0.5
        self.root = np.linspace((0.9 * data.x.min()) ** self.power, 0.97, 26 if is_world else 16)
        self.x = self.root ** (1 / self.power)
        self.q2 = np.exp(
            np.geomspace(*np.log([data.q2.min(), data.q2.max()]), 9 if is_world else 4)
        )

    def basis(self, parton, x):
        (a, b), low = ENVELOPES[parton], self.root[0]
        variable = np.clip(2 * (x**self.power - low) / (1 - low) - 1, -1.1, 1)
        return (x**a * np.maximum(1 - x, 0) ** b)[:, None] * chebvander(variable, self.count - 1)

    def _spline(self, x, q2):
        """(..., grid point): F / (1-x)^3 is smooth enough for splines."""
        in_x = make_interp_spline(self.root, np.diag((1 - self.x) ** -3), 5)
        in_q2 = make_interp_spline(np.log(np.log(self.q2)), np.eye(len(self.q2)), 3)
        rows = in_x(np.minimum(x**self.power, self.root[-1])) * (1 - x[..., None]) ** 3
        return rows, in_q2(np.log(np.log(q2)))

    def _to_points(self):
        """Plain, and with Georgi and Politzer's target mass (arXiv:0709.1775)."""
        x, q2 = self.data.x, self.data.q2
        m = PROTON_MASS**2 / q2
        r = np.sqrt(1 + 4 * m * x**2)
        xi = 2 * x / (1 + r)
        nodes, weights = np.polynomial.legendre.leggauss(8)
        u = xi ** ((1 - nodes[:, None]) / 2)
        kernel = (6 * m * x**3 / r**4 + 12 * m**2 * x**4 * (u - xi) / r**5) / u
        rule = np.vstack([x**2 / (xi**2 * r**3), -np.log(xi) / 2 * weights[:, None] * kernel])
        in_x, in_q2 = self._spline(np.vstack([x, xi, u]), q2)
        rows = in_x[0], np.einsum("np,npk->pk", rule, in_x[1:])
        return [(part[:, :, None] * in_q2[:, None]).reshape(len(x), -1) for part in rows]

    def on_grid(self, alpha_s_mz):
        """(parton, shape, grid point, HOPPET's structure functions)."""
        hoppet.SetPoleMassVFN(M_CHARM, M_BOTTOM, 1e5)
        y_max, top = 0.5 - np.log(self.x[0]), 1.2 * self.q2[-1] ** 0.5
        if not self.is_world:  # four flavours, with the coupling matched from five
            hoppet.StartExtended(3.0, 0.3, 1.0, 100.0, 0.2, 2, -3, 1)
            hoppet.SetCoupling(alpha_s_mz, MZ, 2)
            reference = hoppet.AlphaS(4.0), 4.0
            hoppet.SetFFN(4)
        else:
            reference = alpha_s_mz, MZ
        hoppet.StartExtended(y_max, 0.25, self.q_start, top, 0.15, self.loops, -5, 1)
        hoppet.StartStrFctExtended(self.loops, -5 if self.is_world else 4, 1, MZ, True, 79.95, MZ)
        hoppet.PreEvolve(*reference, self.loops, 1.0, self.q_start)
        flavours = np.zeros((4, 13))
        flavours[0, 8] = flavours[1, 7] = flavours[3, 6] = flavours[2, [4, 5, 7, 8]] = 1
        flavours[2, [3, 9]] = 0.5
        grid, known, values = [(x, q2**0.5) for x in self.x for q2 in self.q2], {}, []
        for parton, shape in np.ndindex(4, self.count):

            def initial(x, _, parton=parton, shape=shape):
                if (parton, x) not in known:
                    rows = np.outer(self.basis(parton, np.array([x]))[0], flavours[parton])
                    known[parton, x] = rows.tolist()
                return known[parton, x][shape]

            hoppet.CachedEvolve(initial)
            hoppet.InitStrFct(self.loops, False, 1.0, 1.0)
            values.append([hoppet.StrFctNoMu(x, q) for x, q in grid])
        return np.reshape(values, (4, self.count, len(grid), -1))

    def at_points(self, grids):
        """(coupling, nucleon, point, parton x shape). The proton's has a collider's FL and xF3."""
        data, (plain, with_mass) = self.data, self._to_points()
        f = np.moveaxis(np.array(grids), -1, 0)
        proton = f[hoppet.iF2EM] @ with_mass.T
        neutron = proton[:, [1, 0, 2, 3]]
        if (at := ~np.isnan(data.sqrt_s)).any():
            x, y, v = np.repeat(self.x, len(self.q2)), data.y[at], 2 * 0.23127 - 0.5
            k = data.q2[at] / (data.q2[at] + MZ**2) / (4 * 0.23127 * (1 - 0.23127))

            def read(name, power=0):
                return (f[getattr(hoppet, name)] * x**power) @ plain[at].T

            f2, xf1 = (
                read(f"iF{n}EM", p)
                - v * k * read(f"iF{n}gZ", p)
                + (v**2 + 0.25) * k**2 * read(f"iF{n}Z", p)
                for n, p in ((2, 0), (1, 1))
            )
            xf3 = k / 2 * read("iF3gZ", 1) - v * k**2 * read("iF3Z", 1)
            beyond = y**2 * (f2 - 2 * xf1) + data.lepton_charge[at] * (1 - (1 - y) ** 2) * xf3
            proton[..., at] = f2 - beyond / (1 + (1 - y) ** 2)
        both = np.stack([proton, neutron], 1).reshape(len(grids), 2, -1, len(data))
        return np.ascontiguousarray(both.swapaxes(2, 3))


class Fit:
    def __init__(self, tables, values):
        data = self.data = tables.data
        self.is_free = np.ones_like(START, dtype=bool)
        self.is_free[1:, 3] = tables.is_world
        self.x = np.linspace(tables.root[0], 0.95, 3 * tables.count) ** (1 / tables.power)
        weights = [1 / tables.basis(k, self.x)[:, 0] for k in range(4)]
        self.projections = np.array(
            [
                np.linalg.pinv(w[:, None] * tables.basis(k, self.x)) * w
                for k, w in enumerate(weights)
            ]
        )
        # Each point is a ratio of two linear forms, and the tables are cubic in alpha_s.
        self.is_ratio = data.target == "d/p"
        share = np.where(data.target == "p", 1.0, 0.5)[:, None]
        rows = np.concatenate(
            [share * values[:, 0] + (1 - share) * values[:, 1], values[:, 0, self.is_ratio]], 1
        )
        self.terms = np.tensordot(
            np.linalg.inv(np.vander((COUPLINGS - 0.118) / 0.01, increasing=True)), rows, 1
        )
        hats = [np.interp(data.x, TWIST_KNOTS, unit) for unit in np.eye(len(TWIST_KNOTS))]
        twist = np.transpose(hats) * (~self.is_ratio / ((1 - data.x) * data.q2))[:, None]
        self.twist = twist[:, : len(TWIST_KNOTS) * tables.is_world]
        self.start = np.concatenate([[0.0], START[self.is_free], np.zeros(self.twist.shape[1])])
        self.scale_errors(data.value)

    def scale_errors(self, t0):
        data = self.data
        scales = np.array([source.kind != "absolute" for source in data.sources])
        shifts = (
            np.where(scales, (t0 / data.value)[:, None], 1)
            * data.shifts
            / data.uncorrelated[:, None]
        )
        squares, vectors = np.linalg.eigh(shifts.T @ shifts)
        strong = squares > 1e-3  # the others change no variance by a thousandth
        r = np.sqrt(1 + squares[strong])
        self.shifts, self.factor = shifts, shifts @ (vectors[:, strong] / np.sqrt(r * (1 + r)))
        self.sources = np.ascontiguousarray((shifts @ (vectors[:, strong] / r)).T)

    def whiten(self, columns):
        return columns - self.factor @ (self.factor.T @ columns)

    def predict(self, parameters, with_slopes=False):
        shapes, count = START.copy(), 1 + self.is_free.sum()
        shapes[self.is_free] = parameters[1:count]
        n, a, b, c = shapes.T[..., None]
        core = self.x**a * (1 - self.x) ** b
        f = n * core * (1 + c * self.x)
        coefficients = np.einsum("pkx,px->pk", self.projections, f).ravel()
        powers, size = parameters[0] ** np.arange(4), len(self.data)
        by_power = self.terms @ coefficients
        linear, below = powers @ by_power, np.ones(size)
        below[self.is_ratio] = linear[size:]
        leading = self.data.factor * linear[:size] / below
        enhanced = 1 + self.twist @ parameters[count:]
        if not with_slopes:
            return leading * enhanced
        of_shapes = np.stack(
            [f / n, f * np.log(self.x), f * np.log1p(-self.x), n * core * self.x], 1
        )
        blocks = np.einsum("pkx,pix,pq->pkqi", self.projections, of_shapes, np.eye(4))
        of_partons = (
            np.tensordot(powers, self.terms, 1) @ blocks.reshape(-1, 16)[:, self.is_free.ravel()]
        )
        slopes = np.column_stack([np.arange(1, 4) * powers[:3] @ by_power[1:], of_partons])
        own = slopes[:size]
        own[self.is_ratio] -= (linear[:size] / below)[self.is_ratio, None] * slopes[size:]
        return np.hstack(
            [(self.data.factor * enhanced / below)[:, None] * own, leading[:, None] * self.twist]
        )

    def solve(self, values, start, tolerance):
        sigma, priors = (
            self.data.uncorrelated,
            np.eye(len(start))[len(start) - self.twist.shape[1] :] / TWIST_PRIOR,
        )

        def residual(p):
            return np.concatenate([self.whiten((self.predict(p) - values) / sigma), priors @ p])

        def jacobian(p):
            return np.vstack([self.whiten(self.predict(p, True) / sigma[:, None]), priors])

        return least_squares(residual, start, jacobian, method="lm", x_scale="jac", ftol=tolerance)

    def replica(self, index):
        draws = np.random.default_rng(index).standard_normal(sum(self.shifts.shape))
        noise = draws[: len(self.data)] + self.shifts @ draws[len(self.data) :]
        return 0.118 + 0.01 * self.descend(self.data.value + noise * self.data.uncorrelated)[0]

    def descend(self, values):
        """Levenberg-Marquardt on the normal equations, which is faster here than SciPy's QR."""
        sigma, point, damping = self.data.uncorrelated, self.start, 1e-6
        prior = (np.arange(len(point)) >= len(point) - self.twist.shape[1]) / TWIST_PRIOR**2

        def misfit(p):
            missed = (self.predict(p) - values) / sigma
            along = self.sources @ missed
            return missed @ missed - along @ along + prior @ p**2, missed, along

        chi2, missed, along = misfit(point)
        for _ in range(100):
            slopes = self.predict(point, True) / sigma[:, None]
            shared = self.sources @ slopes
            hessian = slopes.T @ slopes - shared.T @ shared + np.diag(prior)
            gradient = slopes.T @ missed - shared.T @ along + prior * point
            while damping < 1e3:
                step = np.linalg.solve(hessian + damping * np.diag(hessian.diagonal()), gradient)
                if (trial := misfit(point - step))[0] < chi2:
                    break
                damping *= 5
            else:
                break
            fall, point, damping = chi2 - trial[0], point - step, damping / 3
            chi2, missed, along = trial
            if fall < 0.02:  # a seventh of a standard deviation
                break
        return point


def fit_replica(index):
    return FIT.replica(index)


def main():
    global FIT  # the forked workers inherit it
    gc.disable()  # it would only walk through the libraries
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--preset", default="fixed-target")
    parser.add_argument("--replicas", type=int, default=1000)
    options, marks = parser.parse_args(), [time.perf_counter()]
    pool, cores = get_context("fork").Pool, len(os.sched_getaffinity(0))
    tables = Tables(fitter.load_data(fitter.Card(preset=options.preset)), options.preset == "world")
    with threadpool_limits(1):
        with pool(cores) as workers:
            FIT = Fit(tables, tables.at_points(workers.map(tables.on_grid, COUPLINGS)))
        marks.append(time.perf_counter())
        for tolerance in (1e-4, 1e-7):  # the first round gives t0
            central = FIT.solve(FIT.data.value, FIT.start, tolerance)
            FIT.start = central.x
            FIT.scale_errors(FIT.predict(central.x))
        with pool(cores) as workers:
            replicas = workers.map(fit_replica, range(options.replicas))
    marks.append(time.perf_counter())
    result = {
        "alpha_s_mz": 0.118 + 0.01 * central.x[0],
        "error": 0.01 * np.linalg.inv(central.jac.T @ central.jac)[0, 0] ** 0.5,
        "replica_error": np.std(replicas),
        "chi2_per_point": 2 * central.cost / len(FIT.data),
        "replicas": len(replicas),
        "parameters": len(central.x),
        "set_up_seconds": marks[1] - marks[0],
        "fit_seconds": marks[2] - marks[1],
    }
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / "result.json").write_text(json.dumps(result, indent=1) + "\n")
    print(result)


if __name__ == "__main__":
    main()
