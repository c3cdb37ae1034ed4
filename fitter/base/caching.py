"""Two small caches."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, TypeVar

if TYPE_CHECKING:
    from torch import Tensor

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """That of Python 3.11 has one lock for all instances, so threads would take turns."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


def remembering(function: Callable[["Tensor"], Value]) -> Callable[["Tensor"], Value]:
    """A function of alpha_s that keeps its last answer, since a fit's steps ask for it again."""
    last: tuple[float, Value] | None = None

    def at(alpha_s: "Tensor") -> Value:
        nonlocal last
        if alpha_s.ndim or alpha_s.requires_grad:
            return function(alpha_s)
        if (known := last) is None or known[0] != alpha_s.item():
            known = last = alpha_s.item(), function(alpha_s)
        return known[1]

    return at
