from pathlib import Path

import pytest

from fitter import read_set


@pytest.fixture(scope="session")
def cases():
    """Small files of invented numbers, each of which was once misread or refused."""
    return Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def read_text(tmp_path_factory):
    folder = tmp_path_factory.mktemp("texts")

    def read(text, name="table", **settings):
        (folder / name).write_text(text)
        return read_set(folder / name, **settings)

    return read
