"""What a planned measurement would bring."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch

from fitter import runs
from fitter.base.errors import InputError
from fitter.base.parallel import one_thread
from fitter.base.stages import announce
from fitter.card.file import as_card
from fitter.card.parts import Parts
from fitter.datasets.dataset import Dataset
from fitter.fit.gauss_newton import fit_points
from fitter.fit.points_fit import points_result
from fitter.fit.result import Result, faults_of
from fitter.model.point_view import PointView
from fitter.recipe import Recipe
from fitter.store.files import write_json
from fitter.store.folder import PathLike, RunFolder

_PLANNED = "planned "


def forecast(
    run: PathLike, table: Any, out: PathLike | None = None, *, parts: Parts | None = None
) -> dict[str, Any]:
    """The errors of a run `before` and `after` adding a planned measurement.

    `table` is anything that `data.sets` takes, or a list of such. Its values only scale its
    errors, and for g1 only the multiplicative ones: each point takes the value of the run's points
    fit. It shares no error with the run's data, but passes the same cuts. Both answers are points
    fits, with `alpha_s_mz` and `gluon_moments` as in result.json. With `out`, they are written to
    forecast.json there.

    >>> errors = fitter.forecast("runs/mine", "slac_p")
    >>> errors["after"]["alpha_s_mz"]["error"] < errors["before"]["alpha_s_mz"]["error"]
    True
    """
    folder = RunFolder(run)
    runs.load_result(run)
    recipe = runs.stored_recipe(folder, parts)
    tables = table if isinstance(table, list | tuple) else [table]
    existing, planned = _both_cut(recipe, runs.stored_data(folder), tables)
    with one_thread(), torch.no_grad():
        announce("Fitting the run's points")
        before = points_result(recipe, existing)
        announce("Fitting them with the planned ones")
        prediction = recipe.prediction(Dataset.combine([existing, planned]))
        best = fit_points(prediction, before.points.dataset, is_scaled=True)
        values = PointView(prediction, planned).values(best.state).numpy()
        predicted = _with_values(planned, values, recipe.partons.can_be_negative)
        together = Dataset.combine([best.dataset, predicted])
        after = points_result(recipe, together, is_scaled=True)
    content = {
        "before": _summary(before.result),
        "after": _summary(after.result),
        "planned_points": len(planned),
        "notes": [*planned.notes, *["The run is blinded."] * before.result.blinded],
    }
    if out is not None:
        write_json(Path(out) / "forecast.json", content)
    return content


def _both_cut(recipe: Recipe, uncut: Dataset, tables: Sequence[Any]) -> tuple[Dataset, Dataset]:
    """The run's points and the planned ones, each after the card's cuts."""
    card = recipe.card
    plan = as_card(card.changed(data={"sets": tables, "join": (), "ignore_sources": ()}))
    new = Recipe(plan).read()
    sources = tuple(replace(source, name=_PLANNED + source.name) for source in new.sources)
    origin = np.char.add(_PLANNED, new.origin)
    new = replace(new, origin=origin, sources=sources, experiment=np.full(len(new), ""))
    lenient = "where_known" if card.data.deuteron_uncertainty else False
    sets = (*card.data.sets, *plan.data.sets)
    both = recipe.changed(data={"sets": sets, "deuteron_uncertainty": lenient})
    existing = recipe.cut(uncut)
    chosen = both.cut(Dataset.combine([uncut, new]))
    if not (is_planned := np.isin(chosen.origin, origin)).any():
        raise InputError("forecast: no planned point passes the run's cuts; check x and Q2.")
    planned = chosen.points(is_planned)
    notes = [note for note in chosen.notes if note not in existing.notes]
    if passed_over := len(new) - len(planned):
        notes.append(f"{passed_over} of the {len(new)} planned points fail the run's cuts.")
    return existing, replace(planned, notes=tuple(notes))


def _with_values(planned: Dataset, values: np.ndarray, is_signed: bool) -> Dataset:
    """The planned points at the predicted `values`, with their relative errors kept."""
    if is_signed:  # g1 crosses zero, and its errors do not follow its value
        scales = np.array([source.kind != "absolute" for source in planned.sources], dtype=bool)
        ratio = np.divide(values, planned.value, np.zeros_like(values), where=planned.value != 0)
        shifts = np.where(scales, ratio[:, None], 1) * planned.shifts
        return replace(planned, value=values, shifts=shifts)
    for wrong, message in (
        (planned.value == 0, "has the value 0, which cannot scale its errors; give a rough value"),
        (
            values <= 0,
            "lies where the run's fit predicts nothing sensible; leave it out",
        ),
    ):
        if wrong.any():
            k = wrong.argmax()
            place = f"x = {planned.x[k]:g}, Q2 = {planned.q2[k]:g}"
            raise InputError(f"forecast: the planned point at {place} {message}.")
    ratio = values / planned.value
    return replace(
        planned,
        value=values,
        stat=np.abs(ratio) * planned.stat,
        uncorrelated=np.abs(ratio) * planned.uncorrelated,
        proportional=np.abs(ratio) * planned.proportional,
        poisson=np.abs(ratio) * planned.poisson,
        shifts=ratio[:, None] * planned.shifts,
    )


def _summary(result: Result) -> dict[str, Any]:
    return {
        "alpha_s_mz": result.alpha_s_mz,
        "gluon_moments": result.gluon_moments,
        "points": sum(entry["pass_cuts"] for entry in result.data_sets),
        "trusted": result.trusted,
        "warnings": faults_of(result),
    }
