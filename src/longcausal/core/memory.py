"""Memory for long runs of batches."""

import numpy as np


def keep_freed_memory() -> None:
    """Once glibc has freed a large block, it reuses memory up to that size in place of returning
    it to the system. Page faults would otherwise take a third of the time."""
    np.empty(30_000_000, dtype=np.uint8)
