"""Our training against SciPy's least squares on the same replicas, networks and loss, on one core.

Both sides leave out the target-mass correction. SciPy gets an analytic Jacobian, our starting point
and the faster of its two methods, and is stopped as soon as it nears our loss.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
import torch
from safetensors.numpy import load_file
from scipy.optimize import least_squares

import fitter

REPLICAS = 10
ROUNDS = 5
SLACK = 0.005  # SciPy has arrived when its loss is within this fraction of ours
HIDDEN = 10


class ArrivedError(Exception):
    pass


class Loss:
    """The networks and the loss of docs/method.md, for one replica."""

    def __init__(self, data, pseudo_data, prior_draw):
        x, q2 = data.x, data.q2
        self.inputs = np.stack([(x - 0.35) / 0.25, (np.log(x) + 1.5) / 0.9, np.log(q2 / 30), x**0])
        self.envelope = (1 - x) ** 3 / HIDDEN**0.5
        self.has_nonsinglet, self.is_ratio = data.target != "d", data.target == "d/p"
        self.slope, self.values = data.factor / data.uncorrelated, pseudo_data / data.uncorrelated
        self.basis, sizes, _ = np.linalg.svd(data.shifts / data.uncorrelated[:, None], False)
        self.shrunk = self.basis * (1 - (1 + sizes**2) ** -0.5)
        self.prior_draw, self.goal = prior_draw.astype(float).ravel(), 0.0

    def start(self):
        weights = self.prior_draw.reshape(2, -1).copy()
        weights[:, 4 * HIDDEN :], weights[0, -1] = 0, 1
        return weights.ravel()

    def _networks(self, weights):
        first, output, constant = np.split(weights.reshape(2, -1), [4 * HIDDEN, 5 * HIDDEN], 1)
        units = np.tanh(first.reshape(2, 4, HIDDEN).swapaxes(1, 2) @ self.inputs)
        deuteron, nonsinglet = ((output[:, None] @ units)[:, 0] + constant) * self.envelope
        return units, output, deuteron, deuteron + self.has_nonsinglet * nonsinglet

    def _whiten(self, columns):
        return columns - self.shrunk @ (self.basis.T @ columns)

    def residual(self, weights):
        _, _, deuteron, total = self._networks(weights)
        missed = self.slope * np.where(self.is_ratio, deuteron / total, total) - self.values
        residual = np.concatenate([self._whiten(missed), weights - self.prior_draw])
        if residual @ residual <= self.goal:
            raise ArrivedError
        return residual

    def jacobian(self, weights):
        units, output, deuteron, total = self._networks(weights)
        of_ratio = np.array([total - deuteron, -deuteron]) / total**2
        outer = np.where(self.is_ratio, of_ratio, [total**0, self.has_nonsinglet])
        of_first = self.inputs[:, None] * ((1 - units**2) * output[..., None])[:, None]
        rows = np.concatenate([of_first.reshape(2, 4 * HIDDEN, -1), units, units[:, :1] ** 0], 1)
        rows *= (outer * self.slope * self.envelope)[:, None]
        return np.vstack([self._whiten(rows.reshape(len(weights), -1).T), np.eye(len(weights))])


def scipy_seconds(loss, method):
    """A replica that ends in a higher minimum than ours counts with the time that it took."""
    start = time.process_time()
    try:
        least_squares(
            loss.residual, loss.start(), loss.jacobian, method=method, ftol=1e-5, x_scale=1
        )
    except ArrivedError:
        return time.process_time() - start, True
    return time.process_time() - start, False


def seconds_per_replica(card, count):
    """Without the first smooth fit, which the peer is given for free."""
    marks = []
    fitter.train(
        card.changed(networks={"replicas": count}),
        workers=fitter.Workers(cores=1),
        progress=lambda *_: marks.append(time.process_time()),
    )
    return (marks[-1] - marks[0]) / count


def peak_rate():
    """That of one large float32 product, in the faster of the two libraries."""
    square, times = torch.randn(2048, 2048), []
    for matrix in (square, square.numpy()) * 3:
        start = time.process_time()
        matrix @ matrix
        times.append(time.process_time() - start)
    return 2 * 2048**3 / min(times)


def operations_per_step(data):
    """Those that training's matrix products carry out, on average. A symmetric one counts half."""
    sites = set(zip(data.x, data.q2, data.target, strict=True))
    mixed, size = sum(site[2] != "d" for site in sites), 5 * HIDDEN + 1
    places = zip(data.x, data.q2, data.target, data.shifts != 0, strict=True)
    touched = {(*site, k) for *site, row in places for k in np.flatnonzero(row)}
    sources = len(data.sources)
    of_sources = 2 * size * sum(1 + (target != "d") for _, _, target, _ in touched)
    of_matrix = size**2 * (len(sites) + 3 * mixed + 4 * sources) + of_sources
    # Only a step that succeeds needs a new matrix. Since the damping stays within its range, there
    # are at least ln 4 successes to ln(1 / 0.3) failures.
    successes = np.log(4) / np.log(4 / 0.3)
    of_networks = 2 * 21 * HIDDEN * 2 * (len(sites) + mixed)  # 21 rows, on two nodes per site
    return successes * of_matrix + (2 * size) ** 3 / 3 + of_networks


def share_of_matmul():
    """The fixed-target training's rate, over that of a large product."""
    card = fitter.Card()
    work = card.networks.steps * operations_per_step(fitter.load_data())
    rounds = [(peak_rate(), work / seconds_per_replica(card, 100)) for _ in range(ROUNDS)]
    peak, rate = np.transpose(rounds) / 1e9
    return {
        "peak_gflops": np.median(peak),
        "training_gflops": np.median(rate),
        "megaflops_per_replica": work / 1e6,
        "share": np.median(rate / peak),
    }


def compare_training():
    card = fitter.Card(theory={"target_mass": False}, networks={"replicas": REPLICAS})
    with tempfile.TemporaryDirectory() as folder:
        data = fitter.train(card, folder).dataset
        chunk = load_file(Path(folder) / "ensemble" / "replicas-00000.safetensors")
    losses = [Loss(data, chunk["pseudo_data"][k], chunk["prior_draw"][k]) for k in range(REPLICAS)]
    for loss, weights in zip(losses, chunk["weights"], strict=False):
        loss.goal = (1 + SLACK) * np.sum(loss.residual(weights.astype(float).ravel()) ** 2)
    ours, peers = [], {"lm": [], "trf": []}
    for _ in range(ROUNDS):
        ours.append(seconds_per_replica(card, 100))
        for method, rounds in peers.items():
            rounds.append(np.mean([scipy_seconds(loss, method) for loss in losses], 0))
    method = min(peers, key=lambda name: np.median(peers[name], 0)[0])
    theirs, arrived = np.transpose(peers[method])
    return {
        "our_seconds": np.median(ours),
        "scipy_seconds": np.median(theirs),
        "ratio": np.median(theirs / ours),
        "scipy_method": method,
        "scipy_share_arrived": arrived[0],
        "matmul": share_of_matmul(),
    }
