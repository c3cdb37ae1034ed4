"""Small caches."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

Value = TypeVar("Value")

_ROOM = ContextVar("room", default=1)


class cached_property(Generic[Value]):
    """That of Python 3.11 has one lock for all instances, so threads would take turns."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Value:
        if instance is None:
            return self  # type: ignore[return-value]
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value


def remembering(function: Callable[[Tensor], Value]) -> Callable[[Tensor], Value]:
    """A function of alpha_s that keeps its last answers, since a fit's steps ask for them again."""

    @lru_cache(maxsize=3)
    def at_value(alpha_s: float) -> Value:
        return function(torch.tensor(alpha_s, dtype=torch.float64))

    return lambda a: function(a) if a.ndim or a.requires_grad else at_value(a.item())


def few_latest(size: int) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """As `lru_cache`, for large tables. It holds more within `roomy_caches`."""

    def decorated(function: Callable[..., Value]) -> Callable[..., Value]:
        known: dict[Hashable, Value] = {}

        def cached(*arguments: Hashable) -> Value:
            value = known.pop(arguments, None)
            known[arguments] = value = function(*arguments) if value is None else value
            for oldest in list(known)[: -size * _ROOM.get()]:
                known.pop(oldest, None)
            return value

        return cached

    return decorated


@contextmanager
def roomy_caches() -> Iterator[None]:
    token = _ROOM.set(6)
    try:
        yield
    finally:
        _ROOM.reset(token)
