"""The files in a zip, tar or gzip file. They are read in memory, never unpacked to disk."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import PurePosixPath

from fitter.base import limits
from fitter.base.errors import InputError

Members = dict[str, Callable[[], bytes]]

_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
)


def is_zip(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04")


def is_tar(content: bytes) -> bool:
    return content[257:263] in (b"ustar\0", b"ustar ") and b"\0" in content[:257]


@contextmanager
def _or_damaged(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = " ".join(str(error).split())
        raise InputError(
            f"{name}: is not a readable {kind} file ({cause}); fetch it again."
        ) from None


def _check_limits(name: str, members: int, size: int) -> None:
    if members > limits.ARCHIVE_MEMBERS or size > limits.EXPANDED_BYTES:
        raise InputError(
            f"{name}: expands past the limit of {limits.EXPANDED_BYTES >> 20} MiB or "
            f"{limits.ARCHIVE_MEMBERS} files; give the tables alone."
        )


def unpacked(content: bytes, name: str) -> bytes:
    """Without any gzip or xz compression."""
    is_xz = content.startswith(b"\xfd7zXZ")
    if not (is_xz or content.startswith(b"\x1f\x8b")):
        return content
    opener = lzma.open if is_xz else gzip.open
    with _or_damaged(name, "xz" if is_xz else "gzip"), opener(io.BytesIO(content)) as file:
        expanded = file.read(limits.EXPANDED_BYTES + 1)
    _check_limits(name, 1, len(expanded))
    return expanded


def zip_members(content: bytes, name: str) -> Members:
    """By their paths in the archive."""

    def read(entry: zipfile.ZipInfo) -> bytes:
        with _or_damaged(name, "zip"):
            return archive.read(entry)

    with _or_damaged(name, "zip"):
        archive = zipfile.ZipFile(io.BytesIO(content))
    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    _check_limits(name, len(entries), sum(entry.file_size for entry in entries))
    return _once_each([(entry.filename, partial(read, entry)) for entry in entries], name)


def tar_members(content: bytes, name: str) -> Members:
    files: list[tuple[str, Callable[[], bytes]]] = []
    size = 0
    with _or_damaged(name, "tar"), tarfile.open(fileobj=io.BytesIO(content), mode="r:") as archive:
        for count, entry in enumerate(archive, 1):
            size += entry.size  # a sparse member is larger than the archive that holds it
            _check_limits(name, count, size)
            if entry.isfile() and (file := archive.extractfile(entry)):
                files.append((entry.name, partial(bytes, file.read())))
            elif not entry.isdir():
                raise InputError(f"{name}: {entry.name} is a link or device; pack the file itself.")
        # tarfile takes a cut or garbled header for the end, which would lose tables silently.
        end = content[archive.offset :]
        if not end or end.strip(b"\0"):
            raise tarfile.ReadError("it breaks off")
    return _once_each(files, name)


def by_file_name(members: Members, name: str) -> Members:
    """Without their folders, and without the hidden files that macOS adds."""
    paths = {PurePosixPath(path): read for path, read in members.items()}
    shown = (p for p in paths if "__MACOSX" not in p.parts and not p.name.startswith("."))
    return _once_each([(path.name, paths[path]) for path in shown], name)


def _once_each(files: list[tuple[str, Callable[[], bytes]]], name: str) -> Members:
    if len(members := dict(files)) < len(files):
        raise InputError(f"{name}: holds several files of one name; give one submission.")
    return members
