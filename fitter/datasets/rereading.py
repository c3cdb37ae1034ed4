"""Whether the data stored with a run are still what the readers make of its files."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fitter.base.errors import InputError, MissingFileError
from fitter.datasets.dataset import Dataset


def reading_changes(stored: Dataset, reread: Callable[[], Dataset]) -> str | None:
    """One sentence on the sets that now read differently; None if none does, or files are gone.

    `stored` and what `reread` returns are both the data before cuts.
    """
    try:
        now = reread()
    except MissingFileError:
        return None
    except InputError as refusal:
        named = [name for name in stored.set_names if name.partition("#")[0] in str(refusal)]
        return (
            f"the run keeps its stored points of {', '.join(named or stored.set_names)}, which "
            f"would now be refused ({str(refusal).rstrip('.')})."
        )
    names = dict.fromkeys(stored.set_names + now.set_names)
    changed = [name for name in names if _fingerprint(stored, name) != _fingerprint(now, name)]
    if not changed:
        return None
    return (
        f"the points or errors of {', '.join(changed)} would now be read differently, since a "
        "reader was corrected or the file has changed; the run keeps the stored ones, so repeat "
        "it in a new folder."
    )


def _fingerprint(dataset: Dataset, name: str) -> str:
    """Of one set, whatever the sets before it add to the rows and to the order of the sources."""
    part = dataset.points(dataset.origin == name)
    order = np.argsort(part.source_names)
    return replace(
        part,
        serial=np.zeros(len(part)),
        sources=tuple(part.sources[index] for index in order),
        shifts=part.shifts[:, order],
    ).digest()
