"""Remake the tables and the figure of hep-ph/0006273, and compare the three closures.

    python experiments/validation/paper_tables.py --out DIR [--x0 0.1]

The tables need conventions that the paper leaves unsaid: four flavours, and an M that belongs to
the closed system, so that the next-to-lowest moment keeps one Taylor order fewer.
"""

import argparse
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from hoppet_truth import HoppetPartons
from matplotlib.figure import Figure
from scipy.optimize import brentq

from evolution import Closure, EvolutionError, Theory, evolve_moments, moment_rates

LO = Theory("lo", 4)
PAPER_X0 = 0.1
PARTONS = {"ns": "nonsinglet", "sigma": "singlet", "gluon": "gluon"}
LOWEST = {"ns": 1, "sigma": 2, "gluon": 2}

# As printed, in hundredths. Table 1 by M: ns, sigma, gluon for the lowest moment, then the next.
TABLE_1 = {
    5: (63, 43, 55, 16, 12, 16),
    10: (49, 36, 38, 13, 10, 12),
    20: (34, 27, 26, 10, 8, 8),
    40: (20, 17, 17, 6, 5, 5),
    70: (12, 10, 10, 4, 3, 3),
    100: (9, 7, 7, 3, 2, 2),
    150: (6, 5, 5, 2, 1, 1),
}
# Table 2 by (alpha, beta), for n = 2 and then 3: sigma at M = 20 and 70, gluon likewise.
TABLE_2 = {
    (1.5, 2): ((26, 10, 27, 11), (7, 3, 7, 3)),
    (1.0, 2): ((20, 7, 23, 9), (4, 2, 4, 2)),
    (0.5, 2): ((14, 5, 18, 7), (2, 1, 2, 1)),
    (1.5, 4): ((32, 12, 30, 12), (12, 5, 11, 5)),
    (1.0, 4): ((27, 10, 26, 10), (8, 3, 8, 3)),
    (0.5, 4): ((22, 8, 22, 9), (5, 2, 5, 2)),
    (1.5, 6): ((36, 14, 32, 14), (16, 7, 15, 6)),
    (1.0, 6): ((32, 12, 29, 12), (12, 5, 12, 5)),
    (0.5, 6): ((27, 10, 26, 10), (9, 3, 8, 3)),
}


@cache
def rates(is_singlet, x0, closure, alpha, beta):
    """d q_n / dlnQ2 for q = x^-alpha (1-x)^beta, with singlet : gluon = 0.6 : 0.4."""
    norms = {"singlet": 0.6, "gluon": 0.4} if is_singlet else {"nonsinglet": 1.0}
    shapes = {k: lambda x, c=c: c * x ** (1 - alpha) * (1 - x) ** beta for k, c in norms.items()}
    return moment_rates(shapes, (2, 3) if is_singlet else (1, 2), x0, LO, closure=closure)


def rate(channel, n, x0, closure=None, alpha=None, beta=4):
    alpha = float(channel != "ns") if alpha is None else alpha
    values = rates(channel != "ns", x0, closure or Closure(), alpha, beta)
    return values[PARTONS[channel]][n - LOWEST[channel]].item()


def printed_entries():
    for m, printed in TABLE_1.items():
        places = [(channel, LOWEST[channel] + step) for step in (0, 1) for channel in PARTONS]
        for (channel, n), value in zip(places, printed, strict=True):
            yield 1, channel, n, m, float(channel != "ns"), 4, value
    for n in (2, 3):
        for (alpha, beta), printed in TABLE_2.items():
            places = [(channel, m) for channel in ("sigma", "gluon") for m in (20, 70)]
            for (channel, m), value in zip(places, printed[n - 2], strict=True):
                yield 2, channel, n, m, alpha, beta, value


def truncation_errors(x0):
    rows = []
    for table, channel, n, m, alpha, beta, printed in printed_entries():
        truncated, exact = (
            rate(channel, n, x0, c, alpha, beta) for c in (Closure("taylor", m), None)
        )
        shown = printed / 100 if x0 == PAPER_X0 else np.nan
        rows.append((table, channel, n, m, x0, alpha, beta, 4, shown, 1 - truncated / exact))
    columns = ["table", "channel", "n", "M", "x0", "alpha", "beta", "nf", "printed", "recomputed"]
    return pd.DataFrame(rows, columns=columns)


def tail_errors(x0):
    quark = {"nonsinglet": lambda x: x * (1 - x) ** 4}
    tails = {
        n0: moment_rates(quark, (1,), x0, LO, closure=Closure("tail", n0)) for n0 in range(1, 21)
    }
    errors = [tail["nonsinglet"].item() / rate("ns", 1, x0) - 1 for tail in tails.values()]
    return pd.DataFrame({"n0": list(tails), "relative_error": errors})


def gluon_zero():
    return brentq(lambda x0: rate("gluon", 2, x0), 0.003, 0.05, xtol=1e-9)


def figure_1():
    x0 = np.geomspace(1e-3, 0.8, 25).tolist()
    closures = {"exact": None} | {f"M = {m}": Closure("taylor", m) for m in (5, 20, 70, 150)}
    figure, rows = Figure(figsize=(9, 10), layout="constrained"), []
    for channel, panels in zip(PARTONS, figure.subplots(3, 2), strict=True):
        for n, axes in enumerate(panels, LOWEST[channel]):
            for label, closure in closures.items():
                values = [rate(channel, n, x, closure) for x in x0]
                axes.plot(x0, values, "--" if closure else "k-", lw=1.2, label=label)
                rows += [(channel, n, label, x, value) for x, value in zip(x0, values, strict=True)]
            axes.axhline(0, c="0.7", lw=0.6)
            axes.set(xscale="log", xlabel="$x_0$", ylabel=r"$dq_n / d\ln Q^2$")
            axes.set_title(f"{PARTONS[channel]}, n = {n}")
    figure.axes[0].legend(frameon=False)
    return figure, pd.DataFrame(rows, columns=["channel", "n", "closure", "x0", "rate"])


def closure_comparison(x0):
    """The error of the n = 2 moments after NLO evolution from 2 to 100 GeV2."""
    truth, rows = HoppetPartons(), []
    shapes = {name: lambda x, name=name: truth.parton(name, x, 2.0) for name in PARTONS.values()}
    closures = [Closure("projected", n) for n in (3, 4, 6, 8, 12, 16, 24, 32)]
    closures += [Closure("tail", n0) for n0 in (2, 4, 7, 11, 15, 23, 31)]
    closures += [Closure("taylor", m, solution="exact") for m in (2, 4, 7, 11, 15, 23, 31)]
    for closure in closures:
        try:
            moments = evolve_moments(shapes, (2,), x0, 2.0, 100.0, Theory(), closure=closure)
        except EvolutionError as error:
            print(f"{closure.kind} {closure.size} is refused: {error}")
            continue
        unknowns = closure.size + (closure.kind != "projected")
        for name, value in moments.items():
            error = abs(value.item() / truth.moments(name, 2, x0, 100.0) - 1)
            rows.append((closure.kind, unknowns, name, error))
    table = pd.DataFrame(rows, columns=["closure", "unknowns", "parton", "relative_error"])
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    for axes, name in zip(figure.subplots(1, 3, sharey=True), shapes, strict=True):
        for kind, group in table[table["parton"] == name].groupby("closure"):
            axes.semilogy(group["unknowns"], group["relative_error"], "o-", ms=3, label=kind)
        axes.set(title=f"{name}, n = 2, $x_0$ = {x0:g}", xlabel="unknowns per parton")
    figure.axes[0].set_ylabel("relative error against HOPPET")
    figure.axes[0].legend(frameon=False)
    return figure, table


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--x0", type=float, default=PAPER_X0)
    options = parser.parse_args()
    if not 0.001 <= options.x0 <= 0.9:
        parser.error("give --x0 from 0.001 to 0.9")
    options.out.mkdir(parents=True, exist_ok=True)
    truncation_errors(options.x0).to_csv(options.out / "truncation_errors.csv", index=False)
    tail_errors(options.x0).to_csv(options.out / "tail_closure.csv", index=False)
    for name, (figure, table) in (
        ("figure_1", figure_1()),
        ("closures", closure_comparison(options.x0)),
    ):
        figure.savefig(options.out / f"{name}.pdf")
        figure.savefig(options.out / f"{name}.png", dpi=110)
        table.to_csv(options.out / f"{name}.csv", index=False)
    print(f"The right-hand side of the gluon's n = 2 moment vanishes at x0 = {gluon_zero():.6f}")


if __name__ == "__main__":
    main()
