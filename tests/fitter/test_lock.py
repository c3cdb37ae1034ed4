import errno
import fcntl
import os

import pytest

from fitter import InputError
from fitter.store.folder import RunFolder


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_folder_without_locks_still_admits_one_process(code, tmp_path, monkeypatch):
    def no_locks(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", no_locks)
    for _ in range(2):
        with RunFolder(tmp_path).locked():
            assert RunFolder(tmp_path)._is_empty()
            refusal = pytest.raises(InputError, match=r"without locks.*delete .*\.in-use")
            with refusal, RunFolder(tmp_path).locked():
                pass


def test_a_true_lock_names_the_other_process(tmp_path):
    refusal = pytest.raises(InputError, match="another truncmom process")
    with RunFolder(tmp_path).locked(), refusal, RunFolder(tmp_path).locked():
        pass
