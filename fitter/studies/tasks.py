"""Whole analyses as tasks, each stored as it ends so that a long job can resume."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fitter.analysis import check_analysis, train_in_memory
from fitter.base.parallel import Workers
from fitter.card.card import Card
from fitter.datasets.dataset import Dataset
from fitter.fit.moments_fit import fit_moments
from fitter.fit.result import fitted_values
from fitter.networks.ensemble import Ensemble
from fitter.store.digests import analysis_digest, digest
from fitter.store.files import DamagedFileError, read_json, write_json

Outcome = dict[str, Any]

# Raise this with any change that can move a fitted value, an error or a verdict. Outcomes of an
# earlier version are then left where they are, and made again.
METHOD_VERSION = 1


@dataclass(frozen=True, eq=False)
class Analysis:
    """A fit of `dataset`, which is already cut. Without an `ensemble`, it trains its own."""

    card: Card
    dataset: Dataset
    ensemble: Ensemble | None = None


def analyse(task: Analysis) -> Outcome:
    """The fitted values, or why there are none. One failure must not cost the other tasks."""
    try:
        ensemble = task.ensemble
        if ensemble is None:
            check_analysis(task.dataset, task.card)
            ensemble = train_in_memory(task.dataset, task.card, Workers(cores=1))
        result, _ = fit_moments(ensemble, task.card)
    except (ValueError, RuntimeError, ArithmeticError) as error:
        return failure(error)
    return {
        "status": "ok" if result.trusted else "untrusted",
        "message": " ".join(w for w in result.warnings if w.startswith("Not trusted")),
        "values": fitted_values(result),
        "chi2": result.chi2,
        "ndof": result.ndof,
        "expected_chi2": result.expected_chi2,
        "points": len(task.dataset),
        "method_version": METHOD_VERSION,
    }


def failure(error: Exception) -> Outcome:
    return {"status": "failed", "message": " ".join(str(error).split()), "values": {}}


def _file_name(task: Analysis) -> str:
    identity = analysis_digest(task.card, task.dataset.digest())
    if METHOD_VERSION > 1:  # the names of version 1 do not hold it
        identity = digest({}, [identity, METHOD_VERSION])
    return f"{identity[:20]}.json"


def run_all(
    tasks: Mapping[str, Analysis],
    folder: Path,
    workers: Workers | None,
    report: Callable[[int, int], None],
) -> dict[str, Outcome]:
    """The outcome of each task. A file is named by its task's digest, so none is ever stale."""
    paths = {task: folder / _file_name(task) for task in tasks.values()}
    outcomes: dict[Analysis, Outcome] = {}
    for task, path in paths.items():
        try:
            if path.exists():
                outcomes[task] = read_json(path, "outcome")
        except DamagedFileError:
            warnings.warn(f"{path} is damaged and is redone.", stacklevel=2)
    # The slow ones first, so that no worker is left alone with one at the end.
    missing = sorted((t for t in paths if t not in outcomes), key=lambda t: t.ensemble is not None)
    report(len(outcomes), len(paths))
    for task, outcome in (workers or Workers()).map(analyse, missing):
        if outcome["status"] != "failed":
            write_json(paths[task], outcome)
        outcomes[task] = outcome
        report(len(outcomes), len(paths))
    return {name: outcomes[task] for name, task in tasks.items()}
