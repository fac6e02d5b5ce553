"""How much of a regression's design rests on single subjects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from longcausal.core.jackknife import FULL_LEVERAGE
from longcausal.core.linalg import blocks
from longcausal.models.regression import Conditioned

# A term with a smaller part in a direction has it from rounding alone.
NO_PART = 1e-6


@dataclass(frozen=True)
class Leverage:
    """The `largest` leverage of any subject, the subjects who are `alone` in determining some
    direction of the coefficients, and the `terms` that those directions move."""

    largest: float = 0.0
    alone: Sequence[Any] = ()
    terms: Sequence[str] = ()

    @classmethod
    def of(cls, columns: Conditioned, subject: np.ndarray, labels: Any) -> "Leverage":
        """`subject` numbers the subject of each row of `columns`, and indexes their `labels`."""
        matrix, rows = columns.matrix, len(subject)
        by_row = [np.square(columns.basis.T @ matrix[run].T).sum(axis=0) for run in blocks(rows, 1)]
        leverage = np.bincount(subject, np.concatenate(by_row)) / rows
        basis = columns.basis / np.linalg.norm(columns.basis, axis=1, keepdims=True)
        alone, moved = [], np.zeros(len(basis), dtype=bool)
        for who in np.flatnonzero(leverage > 1 - FULL_LEVERAGE):
            design = matrix[subject == who] @ columns.basis
            _, spectrum, directions = np.linalg.svd(design, full_matrices=False)
            if (own := spectrum**2 / rows > 1 - FULL_LEVERAGE).any():
                alone.append(labels[who])
                moved |= (np.abs(basis @ directions[own].T) > NO_PART).any(axis=1)
        return cls(float(leverage.max()), alone, np.array(columns.names)[moved].tolist())
