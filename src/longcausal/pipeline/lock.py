"""One run at a time in an output folder.

The kernel drops this lock when its process dies, so unlike Snakemake's own it never outlives a
killed run.
"""

import fcntl
import os
import warnings
from pathlib import Path

from longcausal.core.errors import LongcausalError, LongcausalWarning
from longcausal.pipeline.atomic import PARTIAL, remove


def claim(folder: Path, name: str = ".lock") -> int:
    """Hold the folder until this process ends or closes the returned descriptor."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder / name, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise LongcausalError(
            f"Cannot write in {folder}: {error.strerror}. Choose another output folder."
        ) from None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise LongcausalError(
            f"Another run is writing to {folder.resolve()}. Wait for it, or choose another "
            "output folder."
        ) from None
    except OSError:
        message = f"The file system of {folder} has no locks: start only one run in it at a time."
        warnings.warn(message, LongcausalWarning, stacklevel=2)
    return descriptor


def sweep(folder: Path) -> None:
    """Remove the scratch files that a killed run left behind."""
    for scratch in list(folder.rglob(f"{PARTIAL}[0-9]*")):
        remove(scratch)
