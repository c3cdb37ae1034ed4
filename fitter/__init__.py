"""alpha_s and the gluon's truncated moments from deep-inelastic data.

Names are imported on first use, so that the command line starts without PyTorch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fitter.analysis import extract, refit, run, train
    from fitter.base.errors import InputError
    from fitter.base.parallel import Workers
    from fitter.card.card import Card
    from fitter.card.file import read_card
    from fitter.datasets.assemble import load_data, read_set
    from fitter.datasets.dataset import Dataset
    from fitter.fit.result import Result
    from fitter.moments.integrate import Moments, integrate
    from fitter.networks.ensemble import Ensemble
    from fitter.runs import export, load_ensemble, load_moments, load_result, write_report
    from fitter.studies.closure_test import closure_test
    from fitter.studies.compare import compare
    from fitter.studies.forecast import forecast
    from fitter.studies.pdf_moments import pdf_moments
    from fitter.studies.study import study
    from fitter.studies.truth import Truth

__all__ = [
    "Card",
    "Dataset",
    "Ensemble",
    "InputError",
    "Moments",
    "Result",
    "Truth",
    "Workers",
    "closure_test",
    "compare",
    "export",
    "extract",
    "forecast",
    "integrate",
    "load_data",
    "load_ensemble",
    "load_moments",
    "load_result",
    "pdf_moments",
    "read_card",
    "read_set",
    "refit",
    "run",
    "study",
    "train",
    "write_report",
]

_HOMES = {
    "analysis": "extract refit run train",
    "runs": "export load_ensemble load_moments load_result write_report",
    "card.card": "Card",
    "card.file": "read_card",
    "datasets.assemble": "load_data read_set",
    "datasets.dataset": "Dataset",
    "base.errors": "InputError",
    "fit.result": "Result",
    "moments.integrate": "Moments integrate",
    "networks.ensemble": "Ensemble",
    "base.parallel": "Workers",
    "studies.closure_test": "closure_test",
    "studies.compare": "compare",
    "studies.forecast": "forecast",
    "studies.pdf_moments": "pdf_moments",
    "studies.study": "study",
    "studies.truth": "Truth",
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"fitter.{home}"), name)
    raise AttributeError(f"module 'fitter' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
