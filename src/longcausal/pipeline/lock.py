"""One run at a time in an output folder, even where a dead run's jobs live on.

The kernel drops a lock when its process dies, so unlike Snakemake's own these never outlive a
killed run. A run holds one lock alone. Its jobs share a second, which the next run waits for.
"""

import fcntl
import json
import os
import secrets
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from longcausal.core.errors import LongcausalError, LongcausalWarning
from longcausal.pipeline.atomic import PARTIAL, PARTIAL_HERE, remove, write_json

RUN_VARIABLE = "LONGCAUSAL_RUN"
WAITING = "Waiting for the jobs of an earlier run in"
_RUN_FILE, _JOBS_LOCK = ".run.json", ".jobs-lock"
_ABANDONED_SECONDS = 24 * 3600
_held: set[Path] = set()


def _open(folder: Path, name: str) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return os.open(folder / name, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise LongcausalError(
            f"Cannot write in {folder}: {error.strerror}. Choose another output folder."
        ) from None


def _lock(descriptor: int, kind: int) -> bool:
    """False where the file system has no locks."""
    try:
        fcntl.flock(descriptor, kind)
    except BlockingIOError:
        raise
    except OSError:
        return False
    return True


def claim(folder: Path, name: str = ".lock") -> int:
    """Hold the folder until this process ends or closes the returned descriptor."""
    descriptor = _open(folder, name)
    try:
        locked = _lock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise LongcausalError(
            f"Another run is writing to {folder.resolve()}. Wait for it, or choose another "
            "output folder."
        ) from None
    if not locked:
        message = f"The file system of {folder} has no locks: start only one run in it at a time."
        warnings.warn(message, LongcausalWarning, stacklevel=2)
    return descriptor


@contextmanager
def leading(folder: Path, executor: str) -> Iterator[None]:
    """Be the one run in a folder, once the jobs of any earlier run have ended."""
    with ExitStack() as stack:
        # A workflow may import the module several times for one folder, or for several.
        if (place := folder.resolve()) not in _held:
            stack.callback(os.close, claim(folder))
            if not _held:
                os.environ[RUN_VARIABLE] = secrets.token_hex(8)
                stack.callback(os.environ.pop, RUN_VARIABLE, None)
            _held.add(place)
            stack.callback(_held.remove, place)
            write_json(folder / _RUN_FILE, {"run": os.environ[RUN_VARIABLE], "executor": executor})
            _wait_for_jobs(folder)
            _sweep(folder)
        yield


def _wait_for_jobs(folder: Path) -> None:
    descriptor = _open(folder, _JOBS_LOCK)
    try:
        _lock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        print(
            f"{WAITING} {folder.resolve()}, to keep their results. Cancel them to go on at once.",
            file=sys.stderr,
            flush=True,
        )
        _lock(descriptor, fcntl.LOCK_EX)
    finally:
        os.close(descriptor)


def _sweep(folder: Path) -> None:
    """Remove a killed run's scratch files. Another host's may be live, if locks are local."""
    for scratch in list(folder.rglob(f"{PARTIAL}*")):
        here = scratch.name.startswith(PARTIAL_HERE)
        if scratch.exists() and (
            here or time.time() - scratch.stat().st_mtime > _ABANDONED_SECONDS
        ):
            remove(scratch)


@contextmanager
def taking_part(folder: Path) -> Iterator[dict[str, Any]]:
    """Be a job of the folder's run, which is described. A job of an earlier run must not start."""
    descriptor = _open(folder, _JOBS_LOCK)
    try:
        _lock(descriptor, fcntl.LOCK_SH)
        path = folder / _RUN_FILE
        run = json.loads(path.read_bytes()) if path.is_file() else {}
        if run and os.environ.get(RUN_VARIABLE, run["run"]) != run["run"]:
            raise LongcausalError(
                f"A later run has taken over {folder.resolve()}, and does this job itself."
            )
        yield run
    finally:
        os.close(descriptor)
