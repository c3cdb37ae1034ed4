"""Bytes from users' files, and the text in them."""

import codecs
from pathlib import Path

from fitter.base import limits
from fitter.base.errors import InputError, MissingFileError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limits.FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise MissingFileError(f"{path}: cannot be read ({cause}); check the path.") from None
    if len(content) > limits.FILE_BYTES:
        raise InputError(f"{path}: is over the limit of {limits.FILE_BYTES >> 20} MiB; split it.")
    return content


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or a legacy code page, with plain line ends.

    The code pages agree on digits and on every word that we look for, except the 2 of Q2.
    """
    encoding = next((codec for mark, codec in _MARKS if content.startswith(mark)), None)
    start = content[:2000]
    if encoding is None and start.count(0) > len(start) // 4:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"{name}: is not valid {encoding}; save it again as UTF-8.") from None
        text = content.decode("cp850" if b"Q\xfd" in content else "cp1252", errors="replace")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{name}: is not a text file; save the table as CSV or xlsx.")
    return (
        text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    )
