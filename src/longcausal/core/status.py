"""Why a fit in a batch failed. Kernels report a status; public functions raise."""

from enum import IntEnum

import numpy as np


class Status(IntEnum):
    """Outcome of one fit. The numbers are stored in result files, so they never change."""

    OK = 0
    RANK_DEFICIENT = 1
    SEPARATION = 2
    NOT_CONVERGED = 3
    NO_BALANCE = 4
    NOT_POSITIVE_DEFINITE = 5

    @property
    def reason(self) -> str:
        return _REASONS[self]


_REASONS = {
    Status.OK: "converged",
    Status.RANK_DEFICIENT: "a term cannot be estimated",
    Status.SEPARATION: "separation",
    Status.NOT_CONVERGED: "no convergence",
    Status.NO_BALANCE: "balance cannot be reached",
    Status.NOT_POSITIVE_DEFINITE: "working correlation not positive definite",
}


def first_failure(*statuses: np.ndarray) -> np.ndarray:
    """For each member of a batch, the first status that is not OK."""
    combined = np.zeros(1, dtype=np.int8)
    for status in statuses:
        combined = np.where(combined == Status.OK, status, combined).astype(np.int8)
    return combined


def count_failures(status: np.ndarray) -> dict[str, int]:
    """The number of failed fits by reason."""
    codes, counts = np.unique(status[status != Status.OK], return_counts=True)
    return {Status(code).reason: int(count) for code, count in zip(codes, counts, strict=True)}


def describe_failures(failures: dict[str, int]) -> str:
    return ", ".join(f"{reason}: {count:,}" for reason, count in failures.items())
