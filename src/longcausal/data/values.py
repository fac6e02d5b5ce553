"""Which values a column takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.data.coding import Coded

FEW = 10
# Whole numbers within this range are too coarse to pass for measurements.
COARSE_RANGE = 30
# A value is heaped if it fills this many rows, and this share of them.
HEAP_ROWS, HEAP_SHARE = 5, 0.02


@dataclass(frozen=True)
class Values:
    """The `distinct` values in rising order, and the `rows` that hold each. For a column of
    `labels` they are codes."""

    distinct: np.ndarray
    labels: bool
    rows: np.ndarray

    @classmethod
    def of(cls, numbers: np.ndarray) -> "Values":
        ones = np.count_nonzero(numbers == 1)
        if 0 < ones < numbers.size and ones == np.count_nonzero(numbers):  # no need to sort
            return cls(
                np.array([0, 1], numbers.dtype), False, np.array([numbers.size - ones, ones])
            )
        distinct, rows = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
        return cls(distinct, False, rows)

    @property
    def count(self) -> int:
        return len(self.distinct)

    @property
    def low(self) -> float:
        return float(self.distinct[0])

    @property
    def high(self) -> float:
        return float(self.distinct[-1])

    @property
    def whole(self) -> bool:
        return bool((self.distinct % 1 == 0).all())

    @property
    def few(self) -> bool:
        """Whether a few values recur, as grades or doses do."""
        return self.count <= FEW and self.rows.sum() >= HEAP_ROWS * self.count

    @property
    def coarse(self) -> bool:
        """Whether they are a few values, a short scale or counts, and not measurements."""
        short = self.high - self.low <= COARSE_RANGE
        return self.few or (self.whole and (short or self.low in (0, 1)))

    def heaped_at(self, value: float) -> bool:
        """Whether many rows hold exactly this value, as at zero or at a limit of detection."""
        rows = self.rows[self.distinct == value].sum()
        return bool(rows >= max(HEAP_ROWS, HEAP_SHARE * self.rows.sum()))


def values_of(coded: Coded) -> Values:
    if isinstance(coded.values, pd.Categorical):
        codes, levels = coded.values.codes, len(coded.values.categories)
        rows = np.bincount(codes[codes >= 0], minlength=levels)
        return Values(np.arange(levels, dtype=float), True, rows)
    return Values.of(coded.values)
