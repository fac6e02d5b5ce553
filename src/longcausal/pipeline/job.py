"""The frame round every workflow script: its log, its cost, and a plain last word on failure."""

import resource
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from longcausal.core.errors import LongcausalError

ERROR_MARK = "Error: "


@contextmanager
def logged(snakemake: Any) -> Iterator[None]:
    """Send output to the rule's log. A failure also leaves one line on the terminal."""
    started, path = time.monotonic(), Path(snakemake.log[0])
    try:
        with path.open("w", encoding="utf-8") as log, redirect_stdout(log), redirect_stderr(log):
            print(f"Rule {snakemake.rule}:", *snakemake.output)
            yield
            print(f"Took {time.monotonic() - started:.2f} s and {_peak_megabytes():.0f} MB")
    except LongcausalError as error:
        _fail(path, str(error))
    except MemoryError:
        _fail(path, "Memory ran out. Use fewer terms or rows, or run again with more memory.")
    except OSError as error:
        _fail(path, f"{error}. Check the disk's free space and permissions, then run again.")
    except Exception as error:
        _fail(path, f"Unexpected {error!r}; the traceback is in {path}.", traceback.format_exc())


def _fail(log: Path, message: str, detail: str = "") -> None:
    with suppress(OSError), log.open("a", encoding="utf-8") as file:
        file.write(f"{detail}{ERROR_MARK}{message}\n")
    sys.exit(f"{ERROR_MARK}{message}")


def _peak_megabytes() -> float:
    with suppress(OSError):  # on Linux, getrusage would count the parent's memory too
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def errors_since(logs: Path, start: float) -> list[str]:
    """The error messages that jobs have logged since `start`, each once."""
    recent = (log for log in sorted(logs.rglob("*.log")) if log.stat().st_mtime >= start - 1)
    texts = (log.read_text(encoding="utf-8", errors="replace") for log in recent)
    found = (text.partition(f"\n{ERROR_MARK}")[2].strip() for text in texts)
    return list(dict.fromkeys(filter(None, found)))
