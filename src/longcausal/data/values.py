"""Which values a column takes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.data.coding import Coded


@dataclass(frozen=True)
class Values:
    """The `distinct` values in rising order; for a column of `labels`, their codes."""

    distinct: np.ndarray
    labels: bool

    @property
    def count(self) -> int:
        return len(self.distinct)


def values_of(coded: Coded) -> Values:
    if isinstance(coded.values, pd.Categorical):
        return Values(np.arange(len(coded.values.categories), dtype=float), True)
    return Values(np.unique(coded.values[~np.isnan(coded.values)]), False)
