"""Figures of closure tests and studies."""

from typing import Any

import numpy as np
import pandas as pd

from fitter.fit.result import Result, quantities
from fitter.report.figures import ALPHA_S, Plot, axis_name, canvas, colour, legend_beside, literal
from fitter.report.study_tables import main_rows


def closure_test_pulls(test: dict[str, Any]) -> Plot:
    shown = list(test["statistics"])[:2]
    figure, panels = canvas(len(shown), height=3.5)
    grid = np.linspace(-4, 4, 200)
    for axes, name in zip(panels, shown, strict=True):
        pulls = np.clip(test["statistics"][name]["pulls"], -3.99, 3.99)
        axes.hist(pulls, bins=16, range=(-4, 4), density=True, color=colour(5))
        axes.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), "k", lw=1)
        axes.set(xlabel=f"pull of {axis_name(name)}", ylabel="density")
    numbers = pd.DataFrame(
        {name: pd.Series(entry["pulls"]) for name, entry in test["statistics"].items()}
    )
    caption = "(fitted - true) / error over the pseudo-experiments, beside a unit Gaussian."
    return Plot("closure", "Pulls", caption, figure, numbers)


def variation_table(study: dict[str, Any]) -> pd.DataFrame:
    def flat(row: dict[str, Any]) -> dict[str, Any]:
        keys = [
            "group",
            "knob",
            "name",
            "counted",
            "status",
            "message",
            "points",
            "chi2",
            "expected_chi2",
        ]
        cells = {key: row.get(key) for key in keys}
        for name, fit in row["values"].items():
            cells |= {
                name: fit["value"],
                f"{name}_error": fit["error"],
                f"{name}_shift": row["shifts"][name],
            }
        return cells

    def extras(row: dict[str, Any]) -> dict[str, Any]:
        by_chance = {f"{name}_by_chance": size for name, size in row.get("scatter", {}).items()}
        return {"method": row.get("method")} | by_chance

    parts = [pd.DataFrame(map(part, study["variations"])) for part in (flat, extras)]
    table = pd.concat(parts, axis=1)
    return table.assign(blinded=True) if study.get("blinded") else table


def forest(study: dict[str, Any]) -> Plot:
    rows, shown = main_rows(study), list(study["headline"])[:2]
    figure, panels = canvas(len(shown), height=0.19 * len(rows) + 1.2, width=3.2 * len(shown) + 3.5)
    for axes, name in zip(panels, shown, strict=True):
        centre, error = study["headline"][name]["value"], study["headline"][name]["exp"]
        axes.axvspan(centre - error, centre + error, color="0.9")
        axes.axvline(centre, c="k", lw=0.8)
        axes.locator_params(axis="x", nbins=4)
        reach = max(
            [
                3 * error,
                *(min(1.2 * abs(row["shifts"].get(name, 0)), 8 * error) + error for row in rows),
            ]
        )
        for position, row in enumerate(rows):
            shade = colour(study["groups"].index(row["group"]))
            if fit := row["values"].get(name):
                face = shade if row["counted"] and row["status"] == "ok" else "white"
                shift = row["shifts"][name]
                marker = "o" if abs(shift) < reach else "<>"[shift > 0]
                at = centre + np.clip(shift, -0.98 * reach, 0.98 * reach)
                axes.errorbar(
                    at,
                    position,
                    xerr=row.get("scatter", {}).get(name, fit["error"]) * (marker == "o"),
                    fmt=marker,
                    ms=4,
                    lw=0.8,
                    c=shade,
                    mfc=face,
                )
        labels = [
            literal(row["name"]) + ("" if row["status"] == "ok" else f" ({row['status']})")
            for row in rows
        ]
        axes.set_yticks(
            range(len(rows)), labels if axes is panels[0] else [""] * len(rows), fontsize=8
        )
        axes.set(
            xlabel=axis_name(name), ylim=(len(rows), -1), xlim=(centre - reach, centre + reach)
        )
    caption = (
        "Each variation's shift, with the scatter expected by chance alone (in older studies, its "
        "own error), coloured by group. The band is the run's experimental error. "
        "Open points do not enter the study's errors."
    )
    return Plot("study", "Variations", caption, figure, variation_table(study))


def total_error(result: Result) -> Plot:
    assert result.total is not None
    shown, entries = list(result.total["knobs"])[:2], quantities(result)
    table = pd.DataFrame(
        {"quantity": name, "part": part, "source": source, "size": size}
        for name in shown
        for part, sizes in (
            ("total", {"total": entries[name]["total_error"]}),
            *((key, {key: entries[name]["error_parts"][key]}) for key in ("experimental", "shape")),
            *result.total["knobs"][name].items(),
        )
        for source, size in sizes.items()
    )
    figure, panels = canvas(
        len(shown), height=0.2 * len(table) / len(shown) + 1.2, width=3 * len(shown) + 2
    )
    parts = list(dict.fromkeys(table["part"]))
    for axes, (name, own) in zip(panels, table.groupby("quantity", sort=False), strict=True):
        shades = ["k" if part == "total" else colour(parts.index(part) - 1) for part in own["part"]]
        axes.barh(range(len(own)), own["size"], color=shades)
        axes.set_yticks(
            range(len(own)), own["source"] if axes is panels[0] else [""] * len(own), fontsize=8
        )
        axes.set(xlabel=f"error on {axis_name(str(name))}", ylim=(len(own) - 0.4, -0.6))
        axes.locator_params(axis="x", nbins=4)
    caption = (
        "What adds up, in quadrature, to the total. Theory is green, and the method's knobs are "
        "pink."
    )
    return Plot("total_error", "The total error", caption, figure, table)


def pulling(profiles: dict[str, Any]) -> Plot:
    table = pd.DataFrame({"alpha_s": profiles["alpha_s"]})
    parts = pd.DataFrame(profiles["chi2"])
    total = parts.sum(axis=1)
    figure, (axes,) = canvas(width=7)
    for k, (name, chi2) in enumerate(parts.items()):
        axes.plot(
            table["alpha_s"],
            chi2 - chi2.iloc[int(total.argmin())],
            c=colour(k),
            label=literal(str(name)),
        )
    axes.plot(table["alpha_s"], total - total.min(), "k--", label="all")
    axes.set(xlabel=ALPHA_S, ylabel=r"change in $\chi^2$ from the best fit")
    legend_beside(figure, axes)
    caption = "The points fit's chi2 by experiment, with all else refitted to all the data."
    return Plot(
        "pulling",
        "Which data pull alpha_s which way",
        caption,
        figure,
        pd.concat([table, parts], axis=1),
    )
