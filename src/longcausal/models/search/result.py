"""What a model search returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from longcausal.core.results import Result


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelSearch(Result):
    """The chosen `formula` and its `terms`, forced ones first.

    `path` has the best model of each size with its training and cross-validated risk, and `moves`
    the steps of the search on all rows. `fold` is each row's fold, from 1 (0 if left out).
    """

    formula: str
    terms: Sequence[str]
    path: pd.DataFrame
    moves: pd.DataFrame
    fold: pd.Series

    def tidy(self) -> pd.DataFrame:
        """One row a model size."""
        return self.path.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.tidy(), "moves": self.moves.copy()}
