"""What a card cannot name, since it is code: a user's own network, gluon and nuisances."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

from fitter.base.errors import InputError

if TYPE_CHECKING:
    from torch import Tensor
    from torch.nn import Module


@dataclass(frozen=True)
class Nuisance:
    """Every structure function F becomes F (1 + value * `shape`(x, q2)), with value = 0 +- `prior`.

    `shape` takes two tensors with one entry per point, and returns a third.

    >>> tilt = fitter.Nuisance("tilt", lambda x, q2: x - 0.25, prior=0.05)
    """

    name: str
    shape: Callable[[Tensor, Tensor], Tensor]
    prior: float

    def __post_init__(self) -> None:
        is_number = isinstance(self.prior, Real) and not isinstance(self.prior, bool)
        for wrong, remedy in (
            (not (isinstance(self.name, str) and self.name.strip()), "a name"),
            (not callable(self.shape), "a function of x and q2 as its shape"),
            (not (is_number and 0 < self.prior < math.inf), "a positive width as its prior"),
        ):
            if wrong:
                raise InputError(f"Nuisance {self.name!r:.40}: is not complete; give {remedy}.")


@dataclass(frozen=True)
class Parts:
    """Your own parts of an analysis, each in place of, or beside, the built-in ones.

    `network()` returns a `torch.nn.Module` from (point, 3) scaled inputs to (point, 1).
    `gluon(x)` returns (term, point); x g at the input scale is any combination of those terms.
    docs/parts.md says how each gets its prior.

    >>> tilt = fitter.Nuisance("tilt", lambda x, q2: x - 0.25, prior=0.05)
    >>> result = fitter.run("card.toml", parts=fitter.Parts(nuisances=[tilt]))
    >>> result.nuisances["tilt"][0]["prior"]
    0.05
    """

    network: Callable[[], Module] | None = None
    gluon: Callable[[Tensor], Tensor] | None = None
    nuisances: Sequence[Nuisance] = ()

    def __post_init__(self) -> None:
        if hasattr(self.network, "parameters") and not isinstance(self.network, type):
            raise InputError("Parts: network is a module; give a function that makes one.")
        for key in ("network", "gluon"):
            if not (getattr(self, key) is None or callable(getattr(self, key))):
                raise InputError(f"Parts: {key} is not a function; give one, or leave it out.")
        listed = self.nuisances
        if not (isinstance(listed, Sequence) and all(isinstance(n, Nuisance) for n in listed)):
            raise InputError("Parts: nuisances is not a list of fitter.Nuisance; give one.")
        object.__setattr__(self, "nuisances", tuple(listed))
        if len({nuisance.name for nuisance in listed}) < len(listed):
            raise InputError("Parts: two nuisances have the same name; rename one.")


@contextmanager
def users_code(part: str, remedy: str) -> Iterator[None]:
    """Whatever a user's function raises becomes a refusal that names the part."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{part}: raised {type(error).__name__} ({cause}); {remedy}.") from error
