"""The result of a set of hypothesis tests."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from longcausal.core.errors import InputError
from longcausal.core.results import Summary, result_html


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Findings:
    """A table of tests, and a `conclusion` in plain words."""

    title: str
    table: pd.DataFrame
    conclusion: str
    notes: Sequence[str] = ()

    def tidy(self) -> pd.DataFrame:
        return self.table.copy()

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self.tidy()}

    def summary(self) -> Summary:
        text = self.table.to_string(index=False, float_format="{:.4g}".format)
        return Summary("\n".join([self.title, "", text, "", self.conclusion, "", *self.notes]))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return result_html(self.title, self.table, [self.conclusion, *self.notes])


def check_alpha(alpha: Any) -> None:
    if not isinstance(alpha, float) or not 0 < alpha < 1:
        raise InputError(f"alpha is a level between 0 and 1, such as 0.05, not {alpha!r}.")
