"""Chi-square tests."""

from typing import NamedTuple

import numpy as np


class ChiSquareTest(NamedTuple):
    """A test statistic with its degrees of freedom."""

    statistic: float
    df: int
    p_value: float


def chi_square_test(statistic: float, df: int) -> ChiSquareTest:
    from scipy.special import chdtrc

    return ChiSquareTest(float(statistic), df, float(chdtrc(df, statistic)) if df else np.nan)
