"""Which code a process runs. A worker must show the same as its client."""

import hashlib
import importlib.util
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGES = ("fitter", "evolution")
_LIBRARIES = ("torch", "numpy", "scipy", "iminuit")


def _on_disk() -> str:
    total = hashlib.sha256()
    for package in PACKAGES:
        spec = importlib.util.find_spec(package)
        if spec and spec.origin:
            root = Path(spec.origin).parent
            modules = (path for path in root.rglob("*.py") if path.stem.isidentifier())
            for path in sorted(modules):
                total.update(f"{package}/{path.relative_to(root).as_posix()}".encode())
                total.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return total.hexdigest()[:12]


# A process keeps the modules that it has loaded, even if their files are updated.
AT_START = _on_disk()


def fingerprints() -> set[str]:
    """Of the source as it was first loaded, and as later imports would find it."""
    return {AT_START, _on_disk()}


@cache
def libraries() -> dict[str, str]:
    return {name: version(name).partition("+")[0] for name in _LIBRARIES}
