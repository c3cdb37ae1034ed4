"""Everything that moves a finished run, and the headline error that follows."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import torch

from fitter.analysis import cut, load_ensemble, load_result, needs_training, report_on
from fitter.base.errors import InputError, suggestion
from fitter.base.parallel import Progress, Workers, no_progress, one_thread
from fitter.datasets.dataset import Dataset
from fitter.fit.refits import fewest_replicas
from fitter.fit.result import fitted_values
from fitter.moments.windows import Window, choose_windows
from fitter.networks.ensemble import Ensemble
from fitter.store.files import DamagedFileError
from fitter.store.folder import PathLike, RunFolder
from fitter.studies.budget import ReplicaStudy
from fitter.studies.tasks import METHOD_VERSION, Analysis, Outcome, failure, run_all
from fitter.studies.variations import GROUPS, Variation, experiments, variations

RULE = (
    "Each knob gives its largest counted shift, and knobs add in quadrature: those of the data and "
    "method groups to 'method', those of the theory group to 'theory'. Failed and untrusted "
    "variations give nothing, and are listed as missing."
)
_ERRORS = {"method": ("data", "method"), "theory": ("theory",)}


def study(
    run: PathLike,
    *,
    only: Sequence[str] = (),
    workers: Workers | None = None,
    progress: Progress = no_progress,
) -> dict[str, Any]:
    """Vary the run in the folder `run`, update its report, and return what study.json holds.

    `only` picks from the groups "budget", "data", "method" and "theory". Groups that an earlier
    call finished stay in.
    """
    for group in only:
        if group not in GROUPS:
            raise InputError(f"--only: {group!r} is not a group; {suggestion(group, GROUPS)}")
    folder, result = RunFolder(run), load_result(run)
    if workers:
        workers.check()
    with folder.locked():
        try:
            earlier = (folder.current("study.json") or {}).get("groups", [])
        except DamagedFileError:
            earlier = []
        groups = [group for group in GROUPS if group in (*(only or GROUPS), *earlier)]
        ensemble, uncut = load_ensemble(run), Dataset.unpacked(*folder.data())
        card = ensemble.card
        windows = choose_windows(
            ensemble.coverage, card.moments, card.fit.mode, card.theory.polarised
        )
        chosen = [
            v for v in variations(ensemble.card, ensemble.dataset, windows) if v.group in groups
        ]
        tasks, outcomes = {}, {}
        for variation in chosen:
            try:
                tasks[variation.name] = _task(variation, ensemble, uncut)
            except InputError as error:
                outcomes[variation.name] = failure(error)
        if "method" in groups:
            fewer = _fewer_replicas(ensemble, windows)
            chosen += [Variation("method", "replicas", name, counted=False) for name in fewer]
            tasks |= fewer
        outcomes |= run_all(tasks, folder.path / "study", workers, partial(progress, "Variations"))

        central = fitted_values(result)
        rows = [_row(variation, outcomes[variation.name], central) for variation in chosen]
        content: dict[str, Any] = {
            "method_version": METHOD_VERSION,
            "groups": groups,
            "rule": RULE,
            "variations": rows,
            "problems": [],
        }
        content["headline"] = {
            name: _headline(name, fit, rows, groups) for name, fit in central.items()
        }
        content["missing"] = [
            row["name"] for row in rows if row["counted"] and row["status"] != "ok"
        ]
        with one_thread(), torch.no_grad():
            replicas = ReplicaStudy(ensemble, result)
            if "budget" in groups:
                _attempt(content, "budget", replicas.budget)
            if "method" in groups:
                _attempt(content, "monte_carlo_error", replicas.monte_carlo_errors)
        if not result.trusted:
            content["problems"].append("The run itself is not trusted.")
        folder.write("study.json", content)
        report_on(folder, result, ensemble)
    return content


def _attempt(content: dict[str, Any], key: str, compute: Callable[[], Any]) -> None:
    try:
        content[key] = compute()
    except InputError as error:
        content["problems"].append(f"{key} failed: {error}")


def _task(variation: Variation, ensemble: Ensemble, uncut: Dataset) -> Analysis:
    card = ensemble.card.changed(**variation.changes)
    dataset = cut(uncut, card)
    if variation.without:
        return Analysis(card, dataset.points(experiments(dataset) != variation.without))
    retrain = any(map(needs_training, card.differences(ensemble.card)))
    return Analysis(card, dataset, None if retrain else ensemble)


def _fewer_replicas(ensemble: Ensemble, windows: tuple[Window, ...]) -> dict[str, Analysis]:
    fewest = fewest_replicas(sum(window.count for window in windows))
    return {
        f"first {count} replicas": Analysis(
            ensemble.card.changed(networks={"replicas": count}),
            ensemble.dataset,
            ensemble.subset(np.arange(count)),
        )
        for count in (len(ensemble) // 4, len(ensemble) // 2, 3 * len(ensemble) // 4)
        if count >= fewest
    }


def _row(variation: Variation, outcome: Outcome, central: dict[str, Any]) -> dict[str, Any]:
    shifts = {
        name: fit["value"] - central[name]["value"] for name, fit in outcome["values"].items()
    }
    about = {key: getattr(variation, key) for key in ("group", "knob", "name", "counted")}
    return about | outcome | {"shifts": shifts}


def _headline(
    name: str, fit: dict[str, float], rows: list[dict[str, Any]], groups: list[str]
) -> dict[str, Any]:
    """An error is None until all of its groups have been studied."""
    largest: dict[str, dict[str, float]] = {group: {} for group in groups}
    for row in rows:
        if row["counted"] and row["status"] == "ok":
            knobs = largest[row["group"]]
            knobs[row["knob"]] = max(knobs.get(row["knob"], 0.0), abs(row["shifts"][name]))
    errors = {
        kind: math.hypot(*(shift for group in needed for shift in largest[group].values()))
        if set(needed) <= set(groups) and any(largest[group] for group in needed)
        else None
        for kind, needed in _ERRORS.items()
    }
    knobs = {knob: shift for group in largest.values() for knob, shift in group.items()}
    gaps = {row["group"] for row in rows if row["counted"] and row["status"] != "ok"}
    bounds = [kind for kind, needed in _ERRORS.items() if gaps & set(needed)]
    return {
        "value": fit["value"],
        "exp": fit["error"],
        **errors,
        "lower_bounds": bounds,
        "knobs": knobs,
    }
