"""What a release offered keeps working. Never edit a file in released/: add the next one."""

import copy
import json
from pathlib import Path

import pytest
from released_surface import surface

RELEASES = sorted((Path(__file__).parent / "released").glob("surface-*.json"))


def breaks(then, now):
    for key, default in then["card"].items():
        if now["card"].get(key, "gone") != default:
            yield f"card key {key}"
    for name, before in then["callables"].items():
        if (after := now["callables"].get(name)) is None:
            yield name
            continue
        for key, (position, default) in before.items():
            new_position, new_default = after.get(key, ("gone", "gone"))
            is_moved = new_position == "gone" or position not in (None, new_position)
            if is_moved or default not in ("required", new_default):
                yield f"{name}: {key}"
        yield from (f"{name}: {k}" for k in after.keys() - before if after[k][1] == "required")


@pytest.mark.parametrize("path", RELEASES, ids=lambda path: path.stem)
def test_nothing_released_has_gone_or_changed(path):
    assert not list(breaks(json.loads(path.read_text()), surface()))


@pytest.mark.parametrize(
    ("part", "name", "change"),
    [
        ("callables", "fitter.refit", None),
        ("callables", "fitter.Ensemble.f2", None),
        ("callables", "fitter.run", {"out": [2, "None"]}),
        ("callables", "fitter.integrate", {"derivatives": [None, "1"]}),
        ("callables", "fitter.export", {"style": [None, "required"]}),
        ("callables", "truncmom evolve", {"--x0": [None, "0.2"]}),
        ("card", "no preset: fit.q2", None),
    ],
)
def test_each_kind_of_break_is_seen(part, name, change):
    now = surface()
    broken = copy.deepcopy(now)
    if change:
        broken[part][name] |= change
    else:
        del broken[part][name]
    (found,) = breaks(now, broken)
    assert name in found
