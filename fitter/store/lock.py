"""One process at a time in a folder, on file systems with locks and without."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from fitter.base.errors import InputError

LOCK_FILES = _LOCK, _MARKER = ".lock", ".in-use"
# As from NFS without its lock daemon, or Lustre mounted without flock.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


def _has_locks(path: Path) -> bool:
    """Asked directly, since filelock's releases take a lack of locks for different things."""
    if sys.platform == "win32":
        return True
    import fcntl

    with path.open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """The system frees a true lock however the process ends. A marker file can outlive a kill."""
    marker = folder / _MARKER
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # A marker may also come from another machine, on which the folder has no locks.
        by_marker = marker.exists() or not _has_locks(folder / _LOCK)
        lock = filelock.SoftFileLock(marker) if by_marker else filelock.FileLock(folder / _LOCK)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        if by_marker:
            raise InputError(
                f"{folder}: is marked as in use, on a file system without locks; if no other "
                f"truncmom process is using it, delete {marker}."
            ) from None
        raise InputError(
            f"{folder}: another truncmom process is using it; wait, or choose another."
        ) from None
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); choose another folder."
        ) from None
    try:
        yield
    finally:
        lock.release()
