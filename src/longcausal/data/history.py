"""The formula functions that look back within a subject: lag, past_mean and past_sum."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.data.panel import Panel

HISTORY_FUNCTIONS = ("lag", "past_mean", "past_sum")


@dataclass(frozen=True)
class Feature:
    """What a formula reads: a column as it is (`kind="column"`), or its history.

    `lag` is the value `k` scheduled visits ago; before the first visit it is `fill`.
    `past_mean` and `past_sum` run over the observed values up to `k` visits ago, and are `fill`
    (0 unless set) where there are none.
    """

    column: str
    kind: str = "column"
    k: int = 0
    fill: float | None = None

    @property
    def first_visit(self) -> int:
        """The first visit at which the feature can exist."""
        return self.k if self.kind == "lag" and self.fill is None else 0

    def evaluate(self, panel: Panel) -> np.ndarray | pd.Categorical:
        """The feature's value in each row of the panel."""
        if self.kind == "column":
            return panel.coded(self.column).values
        if self.kind == "lag":
            return self._lag(panel)
        grid = np.append(panel.numbers(self.column), np.nan)[panel.row_at]
        total, count = np.nancumsum(grid, axis=1), np.cumsum(~np.isnan(grid), axis=1)
        running = total / np.maximum(count, 1) if self.kind == "past_mean" else total
        at = panel.subject, np.maximum(panel.visit - self.k, 0)
        return np.where((panel.visit >= self.k) & (count[at] > 0), running[at], self.fill or 0.0)

    def _lag(self, panel: Panel) -> np.ndarray | pd.Categorical:
        rows, values = panel.shifted_rows(self.k), panel.coded(self.column).values
        if isinstance(values, pd.Categorical) and self.fill is None:
            return values.take(rows, allow_fill=True)
        lagged = np.append(panel.numbers(self.column), np.nan)[rows]
        return lagged if self.fill is None else np.where(panel.visit < self.k, self.fill, lagged)


def first_visit_of(features: Iterable[Feature]) -> int:
    """The first visit at which all of them can exist."""
    return max((feature.first_visit for feature in features), default=0)
