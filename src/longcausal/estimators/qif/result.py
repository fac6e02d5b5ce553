"""What `qif` returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core.chi_square import ChiSquareTest
from longcausal.estimators.fit import Fit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class QIFFit(Fit):
    """A fit with its `goodness_of_fit` test, its number of `moments`, and each term's type."""

    goodness_of_fit: ChiSquareTest
    moments: int
    types: Mapping[str, str]

    @property
    def aic(self) -> float:
        return self.goodness_of_fit.statistic + 2 * len(self.terms)

    @property
    def bic(self) -> float:
        return self.goodness_of_fit.statistic + float(np.log(self.n_subjects)) * len(self.terms)

    def tables(self) -> dict[str, pd.DataFrame]:
        criteria = {"moments": self.moments, "aic": self.aic, "bic": self.bic}
        return super().tables() | {"fit": pd.DataFrame([self.goodness_of_fit._asdict() | criteria])}
