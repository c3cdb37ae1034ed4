"""g1 against x, which shows more than its short reach in Q2 does."""

from typing import Any

import numpy as np
import pandas as pd

from fitter.datasets.dataset import Dataset
from fitter.report.figures import Plot, canvas, colour, literal, marker


def g1_against_x(data: Dataset, fitted: dict[str, Any], drawn_fit: str) -> Plot:
    """`fitted` has the drawn fit's `theory` and `pull` for each point."""
    theory, pull = (np.array(fitted[key]) for key in ("theory", "pull"))
    to_x_g1 = 1 / (2 * data.factor)
    table = pd.DataFrame({"series": data.origin, "target": data.target, "x": data.x, "q2": data.q2})
    table = table.assign(qcd=to_x_g1 * theory, error=to_x_g1 * data.uncorrelated, pull=pull)
    table["value"] = table["qcd"] + pull * table["error"]
    targets = table.groupby("target", sort=False)
    figure, _ = canvas(0, height=5.0, width=3.6 * len(targets) + 0.8)
    panels = figure.subplots(2, len(targets), sharex=True, height_ratios=(3, 1), squeeze=False)
    for (above, below), (target, points) in zip(panels.T, targets, strict=True):
        for name, own in points.sort_values("x").groupby("series", sort=False):
            k = data.set_names.index(str(name))
            style = {"ms": 3.5, "c": colour(k)}
            above.plot(own["x"], own["qcd"], c=colour(k), lw=0.8)
            label = literal(str(name))
            above.errorbar(
                own["x"], own["value"], own["error"], fmt=marker(k), lw=0.6, label=label, **style
            )
            below.plot(own["x"], own["pull"], marker(k), **style)
        above.set(xscale="log", ylabel=f"$x g_1^{target}$")
        above.legend(fontsize=7, frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
        below.axhspan(-1, 1, color="0.9")
        below.set(xlabel="$x$", ylabel="pull")
    caption = (
        "Points have uncorrelated errors, and are moved by the fitted systematic shifts. Each line "
        f"is {drawn_fit}, at one experiment's own scales."
    )
    return Plot("g1", "The spin structure function", caption, figure, table)
