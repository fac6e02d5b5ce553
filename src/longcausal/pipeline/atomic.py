"""Outputs that appear whole or not at all."""

import json
import os
import shutil
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from longcausal.core.errors import LongcausalError

PARTIAL = ".partial-"
PARTIAL_HERE = f"{PARTIAL}{socket.gethostname()}-"


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(target: Path | str, *, folder: bool = False) -> Iterator[Path]:
    """A scratch path beside `target` that takes its name once the block has succeeded."""
    target = Path(target)
    scratch = target.with_name(f"{PARTIAL_HERE}{os.getpid()}-{target.name}")
    try:
        (scratch if folder else target.parent).mkdir(parents=True, exist_ok=True)
        yield scratch
        if folder:
            remove(target)
        scratch.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise LongcausalError(
            f"Cannot write {target}: {cause}. Nothing half-written was kept. Free some space or "
            "fix the folder's permissions, then run the same command again."
        ) from None
    finally:
        if scratch.exists():
            remove(scratch)


def write_text(target: Path | str, text: str) -> None:
    with atomic(target) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(target: Path | str, content: Any) -> None:
    write_text(target, json.dumps(content, indent=1, ensure_ascii=False) + "\n")


def damaged(path: Path | str, cause: object) -> LongcausalError:
    return LongcausalError(
        f"{path} is missing or damaged ({str(cause).splitlines()[0]}). Run the command that made "
        "it again, and it will be rebuilt."
    )


def read_json(path: Path | str) -> Any:
    try:
        return json.loads(Path(path).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise damaged(path, error) from None
