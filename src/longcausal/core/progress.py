"""A progress bar that appears only once a loop has turned out to be slow."""

import sys
from collections.abc import Iterator, Sequence
from time import monotonic
from typing import TypeVar

T = TypeVar("T")
PATIENCE_SECONDS = 2.0


def with_progress(items: Sequence[T], label: str, show: bool | None = None) -> Iterator[T]:
    """Yield the items. `show=None` draws a bar on a terminal or in a notebook, after a wait."""
    watched = sys.stderr.isatty() or "ipykernel" in sys.modules
    started = monotonic()
    for done, item in enumerate(items):
        if show or (show is None and watched and monotonic() - started > PATIENCE_SECONDS):
            from rich.console import Console
            from rich.progress import track

            console = Console(stderr=True)
            yield from track(items[done:], label, len(items), done, console=console)
            return
        yield item
