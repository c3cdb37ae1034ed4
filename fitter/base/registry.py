"""Parts that are found by their files, so that a new one needs no entry in any list."""

import importlib
import inspect
import pkgutil
from typing import TypeVar

Part = TypeVar("Part")


def defined_in(package: str, kind: type[Part]) -> list[type[Part]]:
    """The subclasses of `kind` in the modules of one of our own packages, in order of file name."""
    files = pkgutil.iter_modules(importlib.import_module(package).__path__)
    return [
        member
        for name in sorted(file.name for file in files)
        for member in vars(importlib.import_module(f"{package}.{name}")).values()
        if inspect.isclass(member) and issubclass(member, kind) and member is not kind
        if member.__module__ == f"{package}.{name}"
    ]
