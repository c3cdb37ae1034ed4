"""Users' files, recognised by their content."""

import io
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from fitter.base import limits
from fitter.base.errors import InputError
from fitter.base.text import decode, read_bytes
from fitter.card.settings import SetSettings
from fitter.datasets.dataset import Dataset
from fitter.datasets.readers.grid import text_grid, workbook_grid
from fitter.datasets.readers.hepdata import read_tables
from fitter.datasets.readers.hepdata_csv import read_csv
from fitter.datasets.readers.hepdata_yaml import read_yaml
from fitter.datasets.readers.table import read_table
from fitter.datasets.readers.xfitter import read_xfitter

_DATA_SUFFIXES = (".csv", ".yaml", ".yml", ".xlsx", ".dat", ".tsv")

Members = dict[str, Callable[[], bytes]]


def read_file(settings: SetSettings) -> Dataset:
    """The points of a file, folder or inline table, in their order and as they stand."""
    path = Path(settings.name)
    if settings.text is not None:
        return _read_text(settings.text, settings.name, settings, {})
    if path.is_dir():
        return _read_submission(_files_in(path), path.resolve().name, settings)
    content = read_bytes(path)
    if content.startswith(b"PK\x03\x04"):
        return _read_archive(content, path.name, settings)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path.name}: is an old workbook or a gzip file; give CSV, xlsx or zip.")
    text = decode(content, path.name)
    return _read_text(
        text, path.name, settings, _files_in(path.parent) if "data_file" in text else {}
    )


def _files_in(folder: Path) -> Members:
    return {path.name: partial(read_bytes, path) for path in folder.glob("*") if path.is_file()}


def _is_hepdata_yaml(text: str) -> bool:
    without_comments = re.sub(r"(?m)^\W*#.*", "", text)
    return bool(re.search(r"(?m)^\W*(dependent_variables|data_file)\"?\s*:", without_comments))


def _is_hepdata_csv(text: str) -> bool:
    return bool(re.search(r"(?m)^\W*#:", text) and re.search(r" \+\"?\s*[,;\t]", text))


def _read_text(text: str, name: str, settings: SetSettings, members: Members) -> Dataset:
    def sibling(file: str) -> str | None:
        return decode(members[file](), file) if file in members else None

    if _is_hepdata_yaml(text):
        return read_yaml(text, name, settings, sibling)
    if re.search(r"(?im)^\s*&data\b", text):
        return read_xfitter(text, name).finish(settings)
    if _is_hepdata_csv(text):
        return read_csv(text, name, settings)
    return read_table(text_grid(text, name), name).finish(settings)


def _read_submission(members: Members, name: str, settings: SetSettings) -> Dataset:
    if "submission.yaml" in members:
        return _read_text(decode(members["submission.yaml"](), name), name, settings, members)

    files = [file for file in members if file.lower().endswith(_DATA_SUFFIXES) and file[0] != "."]
    texts = {f: "" if f.lower().endswith("xlsx") else decode(members[f](), f) for f in files}
    for file, text in texts.items():
        if not (_is_hepdata_yaml(text) or _is_hepdata_csv(text)):
            raise InputError(
                f"{name}: {file} is not a HEPData table; list such files one by one in data.sets."
            )
    # Tables share their sources by name, which is right only within one record.
    if (
        len({record for text in texts.values() for record in re.findall(r"hepdata\.(\d+)", text)})
        > 1
    ):
        raise InputError(f"{name}: holds several HEPData records; give each its own folder.")

    def read(file: str) -> Dataset:
        table = _read_text(texts[file], f"{name}, {file}", settings, {})
        return replace(table, table=np.full(len(table), Path(file).stem))

    def natural(file: str) -> list[str]:
        return [part.zfill(12) for part in re.split(r"(\d+)", file)]

    readers = {Path(file).stem: partial(read, file) for file in sorted(files, key=natural)}
    if len(readers) < len(files):
        raise InputError(f"{name}: holds the same table as CSV and as YAML; keep one of each pair.")
    return read_tables(dict(readers), name, settings)


def _read_archive(content: bytes, name: str, settings: SetSettings) -> Dataset:
    """A workbook or a submission. Members are read in memory, never unpacked to disk."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            entries = [
                e for e in archive.infolist() if not e.is_dir() and "__MACOSX" not in e.filename
            ]
            if (
                len(entries) > limits.ARCHIVE_MEMBERS
                or sum(entry.file_size for entry in entries) > limits.EXPANDED_BYTES
            ):
                raise InputError(
                    f"{name}: expands past the limit of {limits.EXPANDED_BYTES >> 20} MiB or "
                    f"{limits.ARCHIVE_MEMBERS} files; give the tables alone."
                )
            if "xl/workbook.xml" in archive.namelist():
                return read_table(workbook_grid(content, name), name).finish(settings)
            members: Members = {
                PurePosixPath(e.filename).name: partial(archive.read, e) for e in entries
            }
            if len(members) < len(entries):
                raise InputError(f"{name}: holds several files of one name; give one submission.")
            return _read_submission(members, name, settings)
    except (zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError, EOFError) as error:
        raise InputError(f"{name}: is not a readable zip file ({error}); fetch it again.") from None
