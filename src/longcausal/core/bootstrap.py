"""The subject bootstrap.

A draw is a vector of frequencies: how often each subject was picked. Kernels take it as a
weight, so designs and category codings stay those of the full data and nothing is copied.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from longcausal.core.cores import on_all_cores
from longcausal.core.errors import ConvergenceError, check_count
from longcausal.core.linalg import blocks
from longcausal.core.status import Status, count_failures, describe_failures
from longcausal.core.streams import stream

MAX_FAILED_SHARE = 0.1
MAX_DRAWS = 100_000
ROWS_PER_BLOCK = 200_000

Refit = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Bootstrap:
    """The estimates of the draws that succeeded, and the others counted by reason."""

    estimates: np.ndarray
    failures: dict[str, int]

    @property
    def cov(self) -> np.ndarray:
        return np.atleast_2d(np.cov(self.estimates, rowvar=False))

    @property
    def note(self) -> str:
        failed = sum(self.failures.values())
        text = f"Bootstrap of subjects, {len(self.estimates) + failed:,} draws"
        if failed:
            return (
                f"{text}; {failed:,} failed and are left out ({describe_failures(self.failures)})."
            )
        return f"{text}; none failed."


def bootstrap(refit: Refit, subjects: int, *, rows: int, draws: int, seed: int) -> Bootstrap:
    """Resample subjects and refit.

    `refit` maps frequencies (batch, subjects) to estimates (batch, terms) and a status (batch,).
    `rows` is the size of one fit, which sets how many draws are held at once.
    """
    check_count("draws", draws, 2, MAX_DRAWS)

    def refitted(block: slice) -> tuple[np.ndarray, np.ndarray]:
        picks = (
            stream(seed, "bootstrap", draw).integers(subjects, size=subjects)
            for draw in range(block.start, block.stop)
        )
        frequency = np.array([np.bincount(pick, minlength=subjects) for pick in picks], dtype=float)
        with np.errstate(all="ignore"):
            return refit(frequency)

    held = max(rows, ROWS_PER_BLOCK)
    parts = on_all_cores(refitted, list(blocks(draws, rows, ROWS_PER_BLOCK)), held, "Bootstrap")
    estimates, status = (np.concatenate(column) for column in zip(*parts, strict=True))
    status[(status == Status.OK) & ~np.isfinite(estimates).all(axis=1)] = Status.RANK_DEFICIENT
    failures = count_failures(status)
    if sum(failures.values()) > MAX_FAILED_SHARE * draws:
        raise ConvergenceError(
            f"{sum(failures.values()):,} of {draws:,} bootstrap draws failed "
            f"({describe_failures(failures)}). Above {MAX_FAILED_SHARE:.0%} the rest would give a "
            "misleading interval. Merge rare categories, drop terms, or use vcov='robust'."
        )
    return Bootstrap(estimates[status == Status.OK], failures)
