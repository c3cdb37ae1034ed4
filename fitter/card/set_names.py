"""Which entries of `data.sets` are names, of the catalogue or of nnpdf-data, and not paths."""

import importlib.util
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path

from fitter.base.errors import InputError


@cache
def catalogue_files() -> dict[str, Traversable]:
    paths = sorted(files("fitter.catalogue").iterdir(), key=lambda path: path.name)
    return {path.name.removesuffix(".toml"): path for path in paths if path.name.endswith(".toml")}


def nnpdf_folder() -> Path:
    spec = importlib.util.find_spec("nnpdf_data")
    if spec is None or spec.origin is None:
        raise InputError("the nnpdf-data package is missing; install truncmom again with pip.")
    return Path(spec.origin).parent / "commondata"


def is_named_set(name: str) -> bool:
    """Names of nnpdf-data have the form SET_OBSERVABLE, with a folder for each SET."""
    if name in catalogue_files():
        return True
    folder = name.rpartition("_")[0]
    is_plain = "." not in name and folder.replace("_", "").isalnum() and len(folder) < 99
    return is_plain and (nnpdf_folder() / folder).is_dir()
