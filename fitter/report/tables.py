"""Closure tests and studies as tables of text, for the terminal and for the report alike."""

from typing import Any, NamedTuple

_OF_PULLS = ("pull_mean", "pull_width", "coverage", "interval_coverage")


class Table(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def _with_error(entry: dict[str, float] | None, digits: int) -> str:
    return f"{entry['value']:.{digits}f} +- {entry['error']:.{digits}f}" if entry else "-"


def closure_test_tables(test: dict[str, Any]) -> list[Table]:
    exact = [
        [entry["label"], name, f"{true:.4f}", _with_error(fit, 4), f"{fit['value'] - true:+.4f}"]
        for entry in test["noise_free"]
        for name, true in entry["true"].items()
        if (fit := entry["values"].get(name))
    ]
    noisy = [
        [name, str(entry["experiments"]), _with_error(entry["bias"], 4)]
        + [_with_error(entry.get(key), 2) for key in _OF_PULLS]
        for name, entry in test["statistics"].items()
    ]
    response = [
        [kind.replace("_", "-"), _with_error(e, 3)] for kind, e in test["response"].items() if e
    ]
    troubled = [
        [f"{kind.replace('_', '-')} {number}", entry["status"], entry["message"]]
        for kind in ("noise_free", "experiments")
        for number, entry in enumerate(test[kind])
        if entry["status"] != "ok"
    ]
    tables = [
        Table("Without noise", ["truth", "quantity", "true", "fitted", "bias"], exact),
        Table(
            "With noise",
            [
                "quantity",
                "fits",
                "bias",
                "mean pull",
                "pull width",
                "within the error",
                "within the interval",
            ],
            noisy,
        ),
        Table("Response of the fitted to the true alpha_s", ["data", "slope"], response),
        Table(
            "Goodness of fit with noise",
            ["quantity", "mean"],
            [[k, f"{v:.1f}"] for k, v in test["mean_chi2"].items()],
        ),
        Table("Fits that failed or are not trusted", ["fit", "status", "why"], troubled),
    ]
    return [table for table in tables if table.rows]


def study_headline(study: dict[str, Any]) -> list[str]:
    lines = []
    for name, entry in study["headline"].items():
        errors = (
            f"+- {'?' if entry[kind] is None else format(entry[kind], '.4f')} "
            f"({kind}{', at least' * (kind in entry['lower_bounds'])})"
            for kind in ("exp", "method", "theory")
        )
        in_all = "in all at least" if entry["lower_bounds"] else "in all"
        total = f", {in_all} +- {entry['total']:.4f}" if entry.get("total") else ""
        shown = name.replace("alpha_s_mz", "alpha_s")
        lines.append(f"{shown} = {entry['value']:.4f} {' '.join(errors)}{total}")
    return lines


def study_remarks(study: dict[str, Any]) -> list[str]:
    missing = (
        [f"Missing from these errors: {', '.join(study['missing'])}."] if study["missing"] else []
    )
    return [study["rule"], *missing, *study["problems"]]


def main_rows(study: dict[str, Any]) -> list[dict[str, Any]]:
    """Without the refits at other orders' scales, which only give those orders' errors."""
    return [row for row in study["variations"] if not row["knob"].startswith("scales at ")]


def _shift(row: dict[str, Any], name: str) -> str:
    if name not in row["shifts"]:
        return "-"
    chance = row.get("scatter", {}).get(name)
    return f"{row['shifts'][name]:+.4f}" + ("" if chance is None else f" ({chance:.4f})")


def study_tables(study: dict[str, Any]) -> list[Table]:
    shown = list(study["headline"])[:2]

    def variation(row: dict[str, Any]) -> list[str]:
        shifts = [_shift(row, name) for name in shown]
        quality = f"{row['chi2']:.0f}/{row['expected_chi2']:.0f}" if "chi2" in row else "-"
        status = (
            row["status"] if row["status"] != "ok" else "counted" if row["counted"] else "shown"
        )
        return [row["group"], row["name"], row.get("method", ""), *shifts, quality, status]

    budget = study.get("budget", {})
    sizes = (item for entry in budget.values() for item in entry.items())
    parts = list(dict.fromkeys(part for part, size in sizes if size and isinstance(size, float)))
    leading = [
        [
            entry["name"],
            f"{entry['effect']:+.4f}",
            f"{entry['pull']:+.1f}",
        ]
        for entry in budget.get(shown[0], {}).get("leading_sources", ())
    ]
    troubled = [[row["name"], row["message"]] for row in main_rows(study) if row["status"] != "ok"]
    tables = [
        Table(
            "Shifts",
            [
                "group",
                "variation",
                "fit",
                *(f"{name} (by chance)" for name in shown),
                "chi2/expected",
                "status",
            ],
            [variation(r) for r in main_rows(study)],
        ),
        Table("Variations that failed or are not trusted", ["variation", "why"], troubled),
        Table(
            "Error of the fit",
            ["quantity", *parts],
            [[name, *(f"{entry[p]:.4f}" for p in parts)] for name, entry in budget.items()],
        ),
        Table(f"Leading sources for {shown[0]}", ["source", "effect of +1 sigma", "pull"], leading),
        Table(
            "Scale error, of which the larger counts",
            ["quantity", "from the covariance", "envelope of refits"],
            [
                [name, f"{scales['covariance']:.4f}", f"{scales['envelope']:.4f}"]
                for name, entry in study["headline"].items()
                if (scales := entry.get("scales")) and scales["covariance"] and scales["envelope"]
            ],
        ),
        Table(
            "Order by order",
            ["order", "alpha_s", "exp", "scale error", "covers the next order"],
            [
                [e["order"].upper() + " (not trusted)" * (not e["trusted"])]
                + [f"{e[key]:.4f}" for key in ("value", "exp")]
                + ["at least " * e["is_lower_bound"] + f"{e['scale_error']:.4f}"]
                + [{True: "yes", False: "no", None: "-"}[e["covers_next"]]]
                for e in study.get("orders", ())
            ],
        ),
        Table(
            "Monte Carlo error",
            ["quantity", "error"],
            [[n, f"{e:.5f}"] for n, e in study.get("monte_carlo_error", {}).items()],
        ),
    ]
    return [table for table in tables if table.rows]


def breakdown_tables(breakdown: dict[str, Any]) -> list[Table]:
    windows = [
        [
            w["channel"],
            f"{w['q2']:g}",
            f"{w['x0']:g} to {w['x1']:g}",
            str(len(w["pulls"])),
            f"{w['chi2_drop']:.1f}",
        ]
        for w in breakdown["windows"]
    ]
    sets = [[name, f"{rise:+.1f}"] for name, rise in breakdown["data_sets"].items()]
    tables = [
        Table("By window", ["channel", "Q2", "x", "moments", "fall in chi2 if left out"], windows),
        Table("By data set", ["set", "rise in chi2 when the networks obey the fit"], sets),
    ]
    return [table for table in tables if table.rows]


def set_tables(result: Any) -> list[Table]:
    chi2 = {entry["name"]: entry["chi2"] for entry in (result.points_fit or {}).get("sets", ())}
    rows = [
        [e["name"], str(e["pass_cuts"]), str(e["in_windows"]), f"{chi2[e['name']]:.1f}"]
        for e in result.data_sets
    ]
    entered = "in the windows" if result.method == "moments" else "fitted"
    header = ["set", "points after cuts", entered, "chi2 of the points fit"]
    return [Table("Data sets", header, rows)] if rows else []


def pdf_tables(result: Any, pdf_sets: dict[str, list[dict[str, Any]]]) -> list[Table]:
    ours = [entry for entry in result.gluon_moments if entry["scheme"] == "msbar"]
    rows = [["this fit", *(_with_error(entry, 4) for entry in ours)]]
    for name, entries in pdf_sets.items():
        theirs = {(e["n"], e["x0"], e["q2"]): e | {"error": e["one_sigma_error"]} for e in entries}
        rows.append([name, *(_with_error(theirs.get((e["n"], e["x0"], e["q2"])), 4) for e in ours)])
    header = ["", *(f"n = {entry['n']}" for entry in ours)]
    return [Table("The gluon beside PDF sets, at one sigma", header, rows)] if pdf_sets else []


def nuisance_tables(nuisances: dict[str, list[dict[str, Any]]]) -> list[Table]:
    return [
        Table(
            name.capitalize(),
            ["parameter", "fitted", "prior width", "pull"],
            [
                [e["label"], _with_error(e, 3), f"{e['prior']:.3g}", f"{e['pull']:+.1f}"]
                for e in entries
            ],
        )
        for name, entries in nuisances.items()
    ]


def part_tables(parts: dict[str, dict[str, str]]) -> list[Table]:
    rows = [
        [name, entry["about"], entry["fingerprint"].split()[0]] for name, entry in parts.items()
    ]
    return [Table("Parts", ["part", "function", "fingerprint"], rows)] if rows else []
