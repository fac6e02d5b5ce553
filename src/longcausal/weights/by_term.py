"""Weights for a long series of estimates, each of which reads one row of a subject."""

from typing import Any

import numpy as np

from longcausal.data.panel import Panel
from longcausal.weights.applied import AppliedWeights


class TermwiseWeights(AppliedWeights):
    """A sensitivity is (subjects, terms) here, and belongs to the weight in that subject's `row`
    (terms, subjects). Spread over all rows, it would be nearly all zeros."""

    def __init__(self, weights: Any, panel: Panel, row: np.ndarray) -> None:
        super().__init__(weights, panel)
        self.row = row

    def _by_cell(self, index: int, sensitivity: np.ndarray, terms: slice) -> np.ndarray:
        cells, size = self._cells[index][self.row[terms]], self.components[index].defined.size
        places = cells * len(cells) + np.arange(len(cells))[:, None]
        return np.bincount(places.ravel(), sensitivity[:, terms].T.ravel(), size * len(cells))
