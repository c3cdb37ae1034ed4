"""A change of the card, as a study tries it. Partons and nuisances each list their own."""

from dataclasses import dataclass, field
from typing import Any

from fitter.card.card import Card

Changes = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Variation:
    """One change. Of the `counted` ones with the same `knob`, the largest enters the error.

    Its shift is taken from the run with the `baseline` changes, which it also has.
    """

    group: str
    knob: str
    name: str
    changes: Changes = field(default_factory=dict)
    counted: bool = True
    without: str | None = None  # an experiment to leave out
    baseline: Changes = field(default_factory=dict)
    weight: float = 1.0  # of the shift

    def card(self, card: Card) -> Card:
        return card.changed(**self.baseline).changed(**self.changes)


def setting(group: str, knob: str, key: str, value: Any, counted: bool = True) -> Variation:
    """The variation that gives one dotted `key` another value."""
    section, name = key.split(".")
    shown = f"{value:g}" if isinstance(value, float) else str(value).lower()
    return Variation(group, knob, f"{key} = {shown}", {section: {name: value}}, counted)
