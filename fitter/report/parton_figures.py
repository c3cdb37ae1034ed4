"""The fitted partons against x."""

from typing import Any

import pandas as pd

from fitter.report.figures import Plot, canvas, colour, legend_above, literal

_NAMES = {"gluon": "g", "singlet": r"\Sigma", "nonsinglet": r"(u + \bar u - d - \bar d) / 6"}
_LINEAR_FROM = 0.1


def partons(
    curves: list[dict[str, Any]], pdf_sets: dict[str, list[dict[str, Any]]], polarised: bool
) -> Plot:
    series = {"this fit": pd.DataFrame(curves)}
    for name, entries in pdf_sets.items():
        if len(table := pd.DataFrame(entries)):
            series[name] = table.assign(error=table["one_sigma_error"])[list(curves[0])]
    names = [name for name in _NAMES if name in set(series["this fit"]["parton"])]
    figure, _ = canvas(0, height=5.8, width=3.3 * len(names) + 0.6)
    panels = figure.subplots(2, len(names), squeeze=False)
    for (whole, large), parton in zip(panels.T, names, strict=True):
        for k, (name, table) in enumerate(series.items()):
            own = table[table["parton"] == parton]
            for axes, shown in ((whole, own), (large, own[own["x"] >= _LINEAR_FROM])):
                edges = (shown["value"] + sign * shown["error"] for sign in (-1, 1))
                axes.fill_between(shown["x"], *edges, color=colour(k), alpha=0.3, lw=0)
                axes.plot(shown["x"], shown["value"], c=colour(k), lw=1.2, label=literal(name))
        delta = r"\Delta " * polarised
        for axes in (whole, large):
            axes.axhline(0, c="0.6", lw=0.6)
            axes.set(xlabel="$x$", ylabel=rf"$x\,{delta}{_NAMES[parton]}$")
        whole.set_xscale("log")
    legend_above(figure, panels[0, 0])
    caption = (
        f"The partons at Q² = {curves[0]['q2']:g} GeV², over the measured range and at large x. "
        "Bands are "
        "one standard deviation. Ours is the fit's own error, taken as symmetric, so it can "
        "cross a "
        "bound. The data fix the gluon's integrals far better than its value at one x."
    )
    table = pd.concat(series, names=["series"]).reset_index(level="series")
    return Plot("partons", "The partons", caption, figure, table)
