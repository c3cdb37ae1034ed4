"""All that a report shows."""

from dataclasses import dataclass
from typing import Any

from fitter.card.card import Card
from fitter.fit.result import Result
from fitter.networks.ensemble import Ensemble


@dataclass(frozen=True)
class FinishedRun:
    card: Card
    result: Result
    ensemble: Ensemble | None
    study: dict[str, Any] | None
    closure_test: dict[str, Any] | None
    versions: dict[str, str]
