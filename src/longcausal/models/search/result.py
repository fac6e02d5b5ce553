"""What a model search returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from longcausal.core.results import Summary, describe_dropped


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class ModelSearch:
    """The chosen `formula` and its `terms`, forced ones first.

    `path` has the best model of each size with its training and cross-validated risk, and `moves`
    the steps of the search on all rows. `fold` is each row's fold, from 1 (0 if left out).
    """

    formula: str
    terms: Sequence[str]
    path: pd.DataFrame
    moves: pd.DataFrame
    fold: pd.Series
    nobs: int
    n_subjects: int
    dropped: Mapping[str, int]
    notes: Sequence[str]

    def tidy(self) -> pd.DataFrame:
        """One row a model size."""
        return self.path.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.tidy(), "moves": self.moves.copy()}

    def summary(self) -> Summary:
        table = self.path.to_string(index=False, float_format="{:.6g}".format)
        remarks = [f"{self.nobs:,} rows from {self.n_subjects:,} subjects."]
        remarks += describe_dropped(self.dropped)
        lines = [f"Chosen model: {self.formula}", "", table, "", *remarks, *self.notes]
        return Summary("\n".join(lines))

    def __repr__(self) -> str:
        return str(self.summary())
