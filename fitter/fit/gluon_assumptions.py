"""The same fit with fewer and with more assumptions on the gluon."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from fitter.base.errors import InputError
from fitter.base.parallel import in_order
from fitter.card.card import Card
from fitter.card.presets import WORLD
from fitter.fit.result import Result, faults_of
from fitter.recipe import Recipe


def _summary(result: Result) -> dict[str, Any]:
    keys = ("alpha_s_mz", "gluon_moments", "chi2", "expected_chi2", "scale_factor", "trusted")
    return {key: getattr(result, key) for key in keys} | {"warnings": faults_of(result)}


def with_other_gluons(
    result: Result, recipe: Recipe, fit: Callable[[Recipe], Result], cores: int | None
) -> Result:
    """The `result` of a bounded fit, with the free gluon's and a stiff gluon's beside it."""
    world, shape = Card(preset=WORLD).fit, recipe.card.fit.gluon_shape
    stiff = {"gluon_parameters": world.gluon_parameters, "gluon_prior": world.gluon_prior}
    free = recipe.changed(fit={"gluon_shape": "free"})
    others = {"free": free}
    if recipe.partons.predictable.beyond_f2 and not recipe.own.gluon:
        others["ten polynomials"] = free.changed(fit=stiff)

    def summary(other: Recipe) -> dict[str, Any] | str:
        try:
            return _summary(fit(other))
        except InputError as error:
            return str(error)

    found = dict(zip(others, in_order(summary, list(others.values()), cores), strict=True))
    failures = [
        f"The fit with a {n} gluon failed: {why}"
        for n, why in found.items()
        if isinstance(why, str)
    ]
    steps = {"free": found["free"], shape: _summary(result)} | found
    sound = {name: step for name, step in steps.items() if not isinstance(step, str)}
    return replace(
        result,
        free_gluon=sound.get("free"),
        warnings=result.warnings + failures,
        details=result.details | {"gluon_assumptions": sound},
    )
