"""Named sets of defaults. Once released, a preset never changes: new defaults need a new name."""

from typing import Any

from fitter.base.errors import InputError, suggestion

FIXED_TARGET = "fixed-target"

# Each preset lists where it departs from the sections' own defaults, which are "fixed-target".
PRESETS: dict[str, dict[str, dict[str, Any]]] = {FIXED_TARGET: {}}


def preset_named(name: object) -> str:
    if not isinstance(name, str) or name.lower() not in PRESETS:
        raise InputError(f"preset = {name!r:.60} is not known; {suggestion(str(name), PRESETS)}")
    return name.lower()
