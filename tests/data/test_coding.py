import numpy as np
import pandas as pd
import pytest

from longcausal.core.errors import InputError
from longcausal.data.coding import as_levels, as_numbers, code_column


def code(values, reference=None):
    return code_column(pd.Series(values, name="x"), reference)


@pytest.mark.parametrize(
    "values",
    [
        ["Yes", "no", None, " YES "],
        ["TRUE", "FALSE", "NA", "true"],
        ["y", "N", ".", "Y"],
        [True, False, None, True],
        ["1", "0", "", "1.0"],
        ["Treated", "control", np.nan, "treated"],
        pd.array([1, 0, None, 1], dtype="Int8"),
        pd.array([True, False, None, True], dtype="boolean"),
        pd.Categorical(["yes", "no", None, "yes"], ["yes", "no"]),
        pd.Categorical(["drug", "placebo", None, "drug"], ["unused", "placebo", "drug"]),
    ],
)
def test_two_levels_in_any_spelling_are_zero_and_one(values):
    np.testing.assert_equal(as_numbers("x", code(values)), [1, 0, np.nan, 1])


@pytest.mark.parametrize(
    ("values", "reference", "levels"),
    [
        (["week 10", "week 2", "Week 2"], None, ("Week 2", "week 10")),
        (["no", "yes"], "YES", ("yes", "no")),
        ([3.0, 1.0, 2.0], 2, (2, 1, 3)),
        (["1", "2", "3+"], 1, ("1", "2", "3+")),
        (["<65", ">=65"], None, ("<65", ">=65")),
        (["St. Mary's", "St.\xa0Mary’s", "Other"], None, ("Other", "St. Mary's")),
    ],
)
def test_the_reference_comes_first_and_is_stated(values, reference, levels):
    coded = code(values, reference)
    assert as_levels("x", coded).levels == levels
    assert repr(levels[0]) in coded.note
    assert as_levels("x", code(values[::-1], reference)).levels == levels


def test_levels_answer_to_their_label_or_code():
    levels = as_levels("x", code(["no", "yes"]))
    assert [levels.code_of(level) for level in ("Yes", 1, True, "no")] == [1, 1, 1, 0]
    with pytest.raises(InputError, match="Did you mean 'yes'"):
        levels.code_of("yess")


@pytest.mark.parametrize(
    ("values", "reference", "message"),
    [
        ([120, "<50", 300], None, "'<50' in data row 2"),
        (["<50"] * 20 + ["120", "300"], None, "text in 20 rows"),
        (["1,5", "2,25"], None, "'1,5' in data row 1"),
        (["12%", "15%"], None, "'12%'"),
        ([1, np.inf], None, "infinite in data row 2"),
        (pd.to_datetime(["2024-01-01"]), None, "dates"),
        (["2024-01-01", "2024-02-01"], None, "dates"),
        ([f"id{k}" for k in range(201)], None, "give it as the id"),
        (["drug", "placebo"], "plazebo", "Did you mean 'placebo'"),
        (["a", "b", "c"], None, "numbers or two labels"),
    ],
)
def test_refusals(values, reference, message):
    with pytest.raises(InputError, match=message):
        as_numbers("x", code(values, reference))
