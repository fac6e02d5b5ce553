import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from longcausal.core.errors import InputError
from longcausal.data.design import Expression
from longcausal.data.panel import Panel

DATA = pd.DataFrame({"id": [1, 1, 2, 2], "time": [0, 1, 0, 2], "v": list("aabb"), "x": range(4)})


@pytest.mark.parametrize(
    "ids",
    [
        ["007", "7", "007"],
        [2**53, 2**53 + 1, 2**53],
        [10**30, 10**30 + 1, 10**30],
        [1, "b", 1],
        ["a", "b", "a "],
        pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-01"]),
        pd.Categorical(["a", "b", "a"], ["unused", "a", "b"]),
    ],
)
def test_ids_are_grouped_by_value(ids):
    assert Panel(pd.DataFrame({"id": ids}), "id").subject.tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    "times",
    [
        [10, 0.3, 2, 3 * 0.1],
        ["10", "1", "2", "01"],
        [10, "1", 2, 1],
        ["week 10", "Week 1", "week 2", "week 01"],
        ["day -1", "day -14", "day -7", "day -14"],
        ["2024-10-01", "2024-01-05", "2024-02-01", "2024-1-5"],
        pd.to_datetime(["2024-10-01", "2024-01-05", "2024-02-01", "2024-01-05"]),
        pd.Categorical(["end", "start", "mid", "start"], ["start", "mid", "x", "end"], True),
    ],
)
def test_visits_are_numbered_in_time_order(times):
    panel = Panel(pd.DataFrame({"id": range(4), "time": times}), "id", "time")
    assert panel.visit.tolist() == [2, 0, 1, 0]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.assign(time=[0, 0, 0, 1]), {}, r"same \(id, time\): \(1, 0\)"),
        (DATA.assign(id=[1, 1, None, 2]), {}, "'id' is empty in data row 3"),
        (DATA.assign(id=["a", "a", " ", "b"]), {}, "'id' is empty in data row 3"),
        (DATA.assign(time=["pre", "post"] * 2), {}, "order of the visits"),
        (DATA.assign(time=["01/02/2024", "02/01/2024"] * 2), {}, "order of the visits"),
        (DATA.set_axis(["id", "time", "id", "x"], axis=1), {}, "Several columns"),
        (DATA, {"time": "Time"}, "Did you mean 'time'"),
        (DATA, {"id": None}, "without id"),
        (DATA, {"reference": "a"}, "maps columns to levels"),
        (DATA, {"reference": {"V": "a"}}, "Did you mean 'v'"),
        (DATA[:0], {}, "no rows"),
        ("study.csv", {}, "read_table"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(InputError, match=message):
        Panel(data, **{"id": "id", "time": "time", **options})


def test_personal_times_are_refused_only_where_a_schedule_is_needed():
    data = pd.DataFrame({"id": np.arange(200_000) // 2, "age": np.arange(200_000) / 7})
    panel = Panel(data, "id", "age")
    assert panel.n_subjects == 100_000
    with pytest.raises(InputError, match="Use a visit number"):
        panel.shifted_rows(1)


def test_completing_fills_what_is_known_at_an_absent_visit():
    added = Panel(DATA.assign(year=DATA.time + 2000), "id", "time").completed().data[4:]
    assert added.drop(columns="x").to_numpy().tolist() == [[1, 2, "a", 2002], [2, 1, "b", 2001]]
    assert added["x"].isna().all()


CELLS = st.dictionaries(
    st.tuples(st.sampled_from("abc"), st.sampled_from([0, 1, 3, 6, 12])),
    st.integers(-5, 5).map(float) | st.just(np.nan),
    min_size=1,
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(CELLS, st.integers(0, 3))
def test_history_follows_the_schedule_as_pandas_does_on_a_full_grid(cells, k):
    series = pd.Series(cells).rename_axis(["id", "time"])
    data = series.reset_index(name="x").set_axis([0] * len(cells))
    data["seen"] = np.arange(len(data)) ** 2  # so that no visit is empty
    panel, grid = Panel(data, "id", "time"), series.unstack("id").sort_index()
    expected = {
        f"lag(x, {k})": grid.shift(k),
        f"lag(x, {k}, fill=9)": grid.shift(k, fill_value=9),
        f"past_mean(x, k={k})": grid.expanding().mean().shift(k).fillna(0),
        f"past_sum(x, {k}, fill=9)": grid.expanding().sum().shift(k).fillna(9),
    }
    for text, table in expected.items():
        if k or "fill" not in text or "lag" not in text:
            values = Expression(text, data.columns).on(panel, carried=False)
            np.testing.assert_allclose(values, table.unstack()[series.index], err_msg=text)
    np.testing.assert_equal(panel.from_grid(panel.to_grid(data.x.to_numpy())), data.x.to_numpy())
