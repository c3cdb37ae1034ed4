"""The structure functions that networks describe and whose moments are fitted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Channel:
    """The combination `proton` F_p + `neutron` F_n, with a network of its own.

    It is measured where its `target` is, or where any two targets are. `partons` are those that
    enter its evolution.
    """

    proton: float
    neutron: float
    target: str | None
    partons: tuple[str, ...]


CHANNELS: Mapping[str, Channel] = {
    "isoscalar": Channel(0.5, 0.5, "d", ("singlet", "gluon")),
    "nonsinglet": Channel(0.5, -0.5, None, ("nonsinglet",)),
    "proton": Channel(1.0, 0.0, "p", ("singlet", "gluon", "nonsinglet")),
}

# The (proton, neutron) content of what each target measures, and of what that is divided by.
_NUMERATORS = {"p": (1.0, 0.0), "d": (0.5, 0.5), "n": (0.0, 1.0), "d/p": (0.5, 0.5)}
_DENOMINATORS = {"d/p": (1.0, 0.0)}


def nucleon_content(targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numerator and the denominator of each point, as (nucleon, point). No ratio has zeros."""
    numerator = np.array([_NUMERATORS[target] for target in targets])
    denominator = np.array([_DENOMINATORS.get(target, (0.0, 0.0)) for target in targets])
    return numerator.T, denominator.T


def _from_nucleons(names: Sequence[str], content: np.ndarray) -> np.ndarray:
    nucleons = np.array([[CHANNELS[name].proton, CHANNELS[name].neutron] for name in names])
    return np.linalg.solve(nucleons.T, content) + 0.0  # without negative zeros


def channel_content(names: Sequence[str], targets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same as (channel, point), for channels that together fix the proton and the neutron."""
    numerator, denominator = nucleon_content(targets)
    return _from_nucleons(names, numerator), _from_nucleons(names, denominator)


def in_terms_of(names: Sequence[str], channel: str) -> np.ndarray:
    """How much of each of those channels makes up this one."""
    return _from_nucleons(names, np.array([CHANNELS[channel].proton, CHANNELS[channel].neutron]))
