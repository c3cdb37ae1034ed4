"""The errors that follow from a study's variations."""

import math
from typing import Any

from fitter.studies.variations import SCALES

RULE = (
    "Each knob gives its largest counted shift, and knobs add in quadrature: those of the data and "
    "method groups to 'method', those of the theory group to 'theory'. The scales count once, with "
    "the larger of the covariance's part and the envelope of refits. Failed and untrusted "
    "variations give nothing, and are listed as missing."
)
_ERRORS = {"method": ("data", "method"), "theory": ("theory",)}


def headline(
    name: str, fit: dict[str, float], rows: list[dict[str, Any]], groups: list[str]
) -> dict[str, Any]:
    """For one fitted quantity. An error is None until all of its groups have been studied."""
    largest: dict[str, dict[str, float]] = {group: {} for group in groups}
    for row in rows:
        if row["counted"] and row["status"] == "ok":
            knobs = largest[row["group"]]
            knobs[row["knob"]] = max(knobs.get(row["knob"], 0.0), abs(row["shifts"][name]))
    experimental = fit.get("experimental_error", fit["error"])
    scales = {
        "covariance": math.sqrt(max(fit["error"] ** 2 - experimental**2, 0)),
        "envelope": largest.get("theory", {}).get(SCALES),
    }
    if "theory" in groups and scales["covariance"]:
        largest["theory"][SCALES] = max(size or 0.0 for size in scales.values())
    errors = {
        kind: math.hypot(*(shift for group in needed for shift in largest[group].values()))
        if set(needed) <= set(groups) and any(largest[group] for group in needed)
        else None
        for kind, needed in _ERRORS.items()
    }
    known = [error for error in errors.values() if error is not None]
    gaps = {row["group"] for row in rows if row["counted"] and row["status"] != "ok"}
    return {
        "value": fit["value"],
        "exp": experimental,
        **errors,
        "total": math.hypot(experimental, *known) if len(known) == len(errors) else None,
        "scales": scales,
        "lower_bounds": [kind for kind, needed in _ERRORS.items() if gaps & set(needed)],
        "knobs": {knob: shift for group in largest.values() for knob, shift in group.items()},
    }
