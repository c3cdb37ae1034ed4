"""All that a report shows."""

from dataclasses import dataclass
from typing import Any

from fitter.card.card import Card
from fitter.datasets.dataset import Dataset
from fitter.fit.result import Result
from fitter.networks.ensemble import Ensemble


@dataclass(frozen=True)
class FinishedRun:
    """A points fit has no `ensemble`, and a run of format 1 no `curves`.

    `pdf_sets` holds, by name, each set's gluon moments at the places of the gluon's curves.
    """

    card: Card
    result: Result
    dataset: Dataset
    ensemble: Ensemble | None
    curves: dict[str, Any] | None
    pdf_sets: dict[str, list[dict[str, Any]]]
    study: dict[str, Any] | None
    closure_test: dict[str, Any] | None
    versions: dict[str, str]
