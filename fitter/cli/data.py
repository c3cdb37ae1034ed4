"""Commands that show data."""

import json
from typing import Annotated

import typer

import fitter
from fitter.cli.shared import AsJson, print_table

app = typer.Typer(help="List and inspect data sets.", no_args_is_help=True, rich_markup_mode=None)

_ROWS_SHOWN = 10


def _summary(name: str, dataset: "fitter.Dataset") -> list[str]:
    return [
        name,
        ", ".join(dict.fromkeys(dataset.observable.tolist())),
        ", ".join(dict.fromkeys(dataset.target.tolist())),
        f"{len(dataset)} points, x from {dataset.x.min():g} to {dataset.x.max():g}, Q2 from "
        f"{dataset.q2.min():g} to {dataset.q2.max():g}",
    ]


@app.command("list")
def list_sets(
    sets: Annotated[
        list[str] | None, typer.Argument(metavar="[SET]...", help="Files or names to list instead.")
    ] = None,
) -> None:
    """List the named sets that can be fitted."""
    from fitter.datasets import catalogue

    if sets:
        rows = [_summary(name, fitter.read_set(name)) for name in sets]
    else:
        entries = catalogue.entries() | catalogue.other_fitting_sets()
        rows = [
            [name, entry["observable"], entry["target"], entry["title"], entry["nnpdf"]]
            for name, entry in entries.items()
            if "refused" not in entry
        ]
    print_table("", ["name", "observable", "target", "content", "nnpdf-data"][: len(rows[0])], rows)


@app.command()
def show(
    name: Annotated[
        str, typer.Argument(metavar="SET", help="A name from `data list`, a file or a folder.")
    ],
    as_json: AsJson = False,
    target: Annotated[
        str | None, typer.Option(help="The target, if the file does not say.")
    ] = None,
    observable: Annotated[
        str | None, typer.Option(help="The observable, if the file does not say.")
    ] = None,
) -> None:
    """Show a set as it is read, before cuts and conversions."""
    dataset = fitter.read_set(name, target=target, observable=observable)
    keys = ("x", "q2", "target", "observable", "value", "stat")
    columns = (getattr(dataset, key).tolist() for key in keys)
    points = [dict(zip(keys, row, strict=True)) for row in zip(*columns, strict=True)]
    if as_json:
        typer.echo(json.dumps({"points": points, "sources": dataset.source_names}))
    else:
        typer.echo("; ".join(_summary(name, dataset)))
        if (dataset.assumed_r >= 0).any():
            typer.echo("F2 was extracted with an assumed R, which an analysis corrects for.")
        rows = [
            [f"{v:g}" if isinstance(v, float) else v for v in p.values()]
            for p in points[:_ROWS_SHOWN]
        ]
        print_table(f"The first {len(rows)} points (--json gives all):", keys, rows)
        sizes = abs(dataset.shifts).max(0, initial=0)
        sources = [
            [s.name, s.kind, f"{size:.3g}"] for s, size in zip(dataset.sources, sizes, strict=True)
        ]
        print_table(
            f"{len(sources)} correlated sources:", ["name", "kind", "largest shift"], sources
        )
    for note in dataset.notes:
        typer.echo(f"Note: {note}", err=as_json)
