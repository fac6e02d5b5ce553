import os
from pathlib import Path

import pytest

# No test may download anything, and parallel workers must not fight over BLAS threads.
os.environ["LONGCAUSAL_OFFLINE"] = "1"
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def public_file():
    """Maps a file name to its path in LONGCAUSAL_DATA, and skips the test without it."""

    def find(name):
        path = Path(os.environ.get("LONGCAUSAL_DATA", "unset")).resolve() / name
        if not path.is_file():
            pytest.skip(f"{name} is not in LONGCAUSAL_DATA")
        return path

    return find


@pytest.fixture(scope="session")
def nhefs():
    from causaldata import nhefs

    data = nhefs.load_pandas().data
    return data.apply(lambda column: column.astype(float))


def pytest_collection_modifyitems(items):
    """The slow files go first, so that no worker is left to finish one of them alone."""
    slow = ("test_reproduction.py", "test_analyze.py")
    items.sort(key=lambda item: (item.path.name not in slow, item.path.parent.name != "workflow"))
