import numpy as np
import pandas as pd
import pytest
from support.worlds import treated_cohort

import longcausal as lc
from longcausal.data.wide import wide_groups

WIDE = pd.DataFrame({"id": ["007", "7"], "y_2": [3, 4], "y_10": [5, np.nan], "y_1": [1, 2]})


@pytest.mark.parametrize("name", ["{}_{}", "{}{}", "{}.{}", "{} ({})"])
def test_undoes_a_pivot(name):
    long = treated_cohort(20, visits=11).sort_values(["id", "time"], ignore_index=True)
    wide = long.pivot(index=["id", "v"], columns="time")
    wide.columns = [name.format(*pair) for pair in wide.columns]
    pd.testing.assert_frame_equal(lc.to_long(wide.reset_index(), id="id"), long, check_like=True)


def test_groups_are_found_by_their_last_number():
    names = ["id", "cd4", "week0", "week4", "x1.1", "x1.2", "t1_bp", "t2_bp", "z_-1", "z_0.5"]
    assert wide_groups(names) == {
        "week": {0: "week0", 4: "week4"},
        "x1": {1: "x1.1", 2: "x1.2"},
        "t_bp": {1: "t1_bp", 2: "t2_bp"},
        "z": {-1: "z_-1", 0.5: "z_0.5"},
    }


def test_a_measure_absent_at_a_visit_is_empty_there():
    long = lc.to_long(WIDE.assign(a_1=["no", "yes"], a_2=["yes", None]), id="id", time="week")
    assert long["week"].tolist() == [1, 2, 10] * 2
    np.testing.assert_equal(long["y"].to_numpy(), [1, 3, 5, 2, 4, np.nan])
    assert long["a"].fillna("").tolist() == ["no", "yes", "", "yes", "", ""]
    assert "'y' was stacked from y_1, y_2, y_10" in long.attrs["notes"][0]


@pytest.mark.parametrize(
    ("options", "times"),
    [
        ({"columns": {"z": ["y_1", "y_10"]}}, [1, 10]),
        ({"columns": {"z": ["y_1", "y_10"]}, "times": [0, 0.5]}, [0, 0.5]),
        ({"columns": {"z": {6: "y_10", 0: "y_1"}}}, [0, 6]),
        ({"columns": {"z": {"pre": "y_1", "post": "y_10"}}}, ["pre", "post"]),
    ],
)
def test_listed_columns(options, times):
    long = lc.to_long(WIDE.drop(columns="id"), **options)
    assert long.sort_values("time")["time"].unique().tolist() == times
    assert long[long["id"] == 1][["z", "y_2"]].to_numpy().tolist() == [[1, 3], [5, 3]]


def test_mixed_types_can_be_stored_and_categories_keep_their_order():
    levels = ["placebo", "drug"]
    wide = WIDE.assign(
        y_2=["<50", "4.5"], a_1=pd.Categorical(["drug"] * 2), a_2=pd.Categorical(levels, levels)
    )
    long = lc.to_long(wide, id="id")
    assert long["y"].dropna().tolist() == ["1", "<50", "5", "2", "4.5"]
    assert list(long["a"].cat.categories) == levels
    long.to_parquet()


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (WIDE.assign(id=1), {}, "already long"),
        (WIDE[["id", "y_1"]], {}, "No columns are numbered"),
        (WIDE.assign(wt71=1, wt82=2), {}, "do not share their times"),
        (WIDE.assign(y=0), {}, "two columns named 'y'"),
        (WIDE, {"id": None}, "two columns named 'id'"),
        (WIDE.assign(y1=0), {"columns": "y"}, "one column for each time"),
        (WIDE, {"columns": ["Y"]}, "Did you mean 'y'"),
        (WIDE, {"columns": {"y": ["y_1", "y_3"]}}, "Unknown column 'y_3'"),
        (WIDE, {"columns": {"y": ["y_1", "y_2"]}, "times": [1]}, "times has 1 values"),
        (WIDE, {"columns": "y", "times": [0, 6, 12]}, "times applies"),
        (WIDE, {"columns": {"y": "y", "z": ["y_1"]}}, "listed twice"),
    ],
)
def test_refusals(frame, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.to_long(frame, **{"id": "id", **options})
