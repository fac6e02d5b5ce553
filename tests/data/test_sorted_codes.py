"""Counting gives the codes and values that sorting does."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from longcausal.data.coding import sorted_codes
from longcausal.data.values import Values

COLUMNS = [
    [3, 1, 2, 1],
    [-2, 1, 1, -2, 0],
    [1.0, 0.0, 1.0],
    [1.0, 0.0, np.nan],
    [1.0, 1.0],
    [0.5, 1.0, 0.0],
    [np.inf, 0.0],
    [0, 10**12],
    [2**63 - 1, 2**63 - 2],
    [-(2**63), 2**63 - 1],
]


@pytest.mark.parametrize("cells", COLUMNS)
def test_codes_are_those_of_factorize(cells):
    codes, values = sorted_codes(pd.Series(cells))
    wanted = pd.factorize(pd.Series(cells), sort=True)
    assert_array_equal(codes, wanted[0])
    pd.testing.assert_index_equal(values, wanted[1])


@pytest.mark.parametrize("cells", COLUMNS)
def test_values_are_counted(cells):
    found, wanted = Values.of(np.array(cells)), pd.Series(cells).value_counts().sort_index()
    assert_array_equal(found.distinct, wanted.index)
    assert_array_equal(found.rows, wanted)
