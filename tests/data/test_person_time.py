"""Rows of person-time from durations and from intervals."""

import numpy as np
import pandas as pd
import pytest

import longcausal as lc

pytestmark = pytest.mark.filterwarnings("ignore:.*person-time was not observed")
PEOPLE = pd.DataFrame(
    {"id": ["b", "a", "c"], "months": [2.5, 2, 0.2], "died": [1, 0, 0], "other": [0, 0, 1]}
)
SPELLS = pd.DataFrame(
    {"id": [1, 1, 1, 2], "from": [0, 15, 30, 0], "to": [15, 30, 41, 20], "x": [5, 6, 7, 8]}
).assign(died=[0, 0, 1, 0], lost=[0, 0, 0, 1])
DURATION = {"id": "id", "duration": "months", "event": "died", "competing": "other"}
INTERVALS = {"id": "id", "start": "from", "stop": "to", "event": "died", "step": 10}


def test_a_part_period_counts_as_a_whole_one():
    with pytest.warns(lc.LongcausalWarning, match="17% of the person-time"):
        lc.person_time(PEOPLE.assign(died=0, months=[2.5, 1.5, 1]), **DURATION)
    assert lc.person_time(PEOPLE, **DURATION).to_dict("list") == {
        "id": list("aabbbc"),
        "time": [0, 1, 0, 1, 2, 0],
        "died": [0, 0, 0, 0, 1, 0],
        "other": [0, 0, 0, 0, 0, 1],
    }


def test_a_period_takes_the_covariates_that_it_begins_with():
    rows = lc.person_time(SPELLS[::-1], **INTERVALS, censoring="lost")
    assert rows["time"].tolist() == [0, 10, 20, 30, 40, 0, 10]
    assert rows["x"].tolist() == [5, 5, 6, 7, 7, 8, 8]
    assert rows["died"].tolist() == [0, 0, 0, 0, 1, 0, 0]
    assert rows["lost"].tolist() == [0, 0, 0, 0, 0, 0, 1]
    with pytest.warns(lc.LongcausalWarning, match="no period begins during 2 of the intervals"):
        coarse = lc.person_time(SPELLS, **INTERVALS | {"step": 50})
    assert coarse[["x", "died"]].to_numpy().tolist() == [[5, 1], [8, 0]]


def test_units_and_rounding_change_no_row():
    whole = pd.DataFrame({"time": np.arange(1, 40), "died": np.arange(39) % 2})
    rows = lc.person_time(whole, duration="time", event="died")
    tenths = lc.person_time(
        whole.eval("time = time * 0.1"), duration="time", event="died", step=0.1
    )
    pd.testing.assert_frame_equal(tenths, rows.assign(time=rows["time"] / 10))
    assert rows.groupby("id").size().tolist() == whole["time"].tolist()


def test_a_duration_of_zero_is_kept_with_a_warning():
    with pytest.warns(lc.LongcausalWarning, match="months is 0 for 1"):
        rows = lc.person_time(PEOPLE.assign(months=[0, 2, 1]), **DURATION)
    assert rows.query("id == 'b'")["died"].tolist() == [1]


def test_intervals_that_are_periods_stay_as_they_are(public_file):
    data = pd.read_csv(public_file("haartdat.csv"))
    times = {"start": "tstart", "stop": "fuptime", "step": 100, "time": "tstart"}
    rows = lc.person_time(data, id="patient", event="event", censoring="dropout", **times)
    pd.testing.assert_frame_equal(rows, data.drop(columns="fuptime"))


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"months": [1, -2, 3]}, DURATION, r"months is negative for 1 subject \(id a\)"),
        ({"months": [1, None, 3]}, DURATION, "months is missing"),
        ({"months": pd.to_timedelta([1, 2, 3], "D")}, DURATION, "not a number"),
        ({"months": [1, 2, 1e12]}, DURATION, "longer step"),
        ({"died": [1, 2, 0]}, DURATION, "neither 0 nor 1"),
        ({"died": [1, None, 0]}, DURATION, "died is missing"),
        ({"died": [1, 0, 1]}, DURATION, "Both died and other"),
        ({"id": list("aab")}, DURATION, "several rows"),
        ({"time": 1}, DURATION, "already have a column 'time'"),
        ({}, DURATION | {"step": 0}, "length of a period"),
        ({}, DURATION | {"start": "months"}, "either duration"),
        ({"from": [0, 14, 30, 0]}, INTERVALS, "Intervals overlap"),
        ({"from": [0, 16, 30, 0]}, INTERVALS, "gap between intervals"),
        ({"to": [15, 30, 30, 20]}, INTERVALS, "to is not after from"),
        ({"lost": [0, 1, 0, 0]}, INTERVALS | {"censoring": "lost"}, "after the end of follow-up"),
        ({"died": [1, 1, 1, 0]}, INTERVALS, "go on after died = 1"),
    ],
)
def test_a_refusal_names_its_cause(changes, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.person_time((PEOPLE if "duration" in options else SPELLS).assign(**changes), **options)


def test_a_long_step_is_warned_of_where_censoring_leaves_person_time_out():
    people = pd.DataFrame({"months": [1.5, 2.0], "died": [0, 1], "lost": [1, 0]})
    with pytest.warns(lc.LongcausalWarning, match="12% of the person-time goes uncounted"):
        lc.person_time(people, duration="months", event="died", censoring="lost")
