"""Effects with nuisance parameters. Each file here holds its kinds, and is found by itself."""

from functools import cache

from fitter.base.errors import InputError, suggestion
from fitter.base.registry import defined_in
from fitter.card.settings import TheorySettings
from fitter.model.nuisances.base import Block


@cache
def block_kinds() -> list[type[Block]]:
    return defined_in(__name__, Block)


def check_nuisances(theory: TheorySettings) -> None:
    known = [kind.key for kind in block_kinds() if kind.key]
    for key, _ in theory.nuisances:
        if key not in known:
            raise InputError(f"theory.nuisances: {key!r:.40} is unknown; {suggestion(key, known)}")
