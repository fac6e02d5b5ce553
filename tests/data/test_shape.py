import numpy as np
import pandas as pd
import pytest

from longcausal.data.panel import Panel

N, VISITS = 200, 4


def shape_of(absent=None, **columns):
    cells = {name: np.broadcast_to(grid, (N, VISITS)).ravel() for name, grid in columns.items()}
    data = pd.DataFrame(cells).assign(
        id=np.repeat(range(N), VISITS), time=np.tile(range(VISITS), N)
    )
    return Panel(data if absent is None else data[~absent.ravel()], "id", "time").shape


@pytest.fixture
def coins():
    return np.random.default_rng(0).random((N, VISITS)) < 0.3


def test_spellings_of_one_level_do_not_make_a_column_vary(coins):
    shape = shape_of(arm=np.where(coins[:, :1], ["Yes", "yes", "YES ", ""], "no"), a=coins)
    assert shape.fixed("arm")
    assert shape.fixed_by_design("arm")
    assert not shape.fixed("a")
    assert shape.own_path("a")
    assert not shape.own_path("time")
    assert shape.panel.notes == []


def test_a_level_that_nobody_leaves_is_found_in_either_coding(coins):
    started = np.logical_or.accumulate(coins, axis=1)
    shape = shape_of(up=started + 1, down=1 - started, free=coins, fixed=coins[:, :1])
    found = [shape.absorbing_codes(name) for name in ("up", "down", "free", "fixed")]
    assert found == [[1], [0], [], []]
    assert shape.never_stops("up")
    assert not shape.never_stops("down")


def test_visits_without_a_choice_are_found(coins):
    shape = shape_of(held=coins[:, [0, 0, 2, 2]], run_in=coins * [0, 1, 1, 1], free=coins)
    assert shape.settled_visits("held").tolist() == [False, True, False, True]
    assert shape.settled_visits("run_in").tolist() == [True, False, False, False]
    assert not shape.settled_visits("free").any()


@pytest.mark.parametrize("layout", ["absent", "empty"])
def test_an_event_ends_follow_up_in_either_layout_and_coding(coins, layout):
    gone = np.cumsum(coins, axis=1) - coins > 0
    died = np.where(gone, np.nan, coins)
    shape = shape_of(gone if layout == "absent" else None, died=died, alive=1 - died)
    assert shape.ends_follow_up("died")
    assert shape.ending_code("alive") == 0
    assert (shape.ended("alive") == gone).all()


def test_small_studies_rarely_show_a_rule_by_chance():
    rng, shown = np.random.default_rng(1), 0
    for _ in range(200):
        data = pd.DataFrame({"id": np.repeat(range(15), 3), "time": np.tile(range(3), 15)})
        data["a"] = 1 * (rng.random(45) < 0.15)
        stays = pd.Series((rng.random(45) < 0.7) | (data["time"] == 0))
        shape = Panel(data[stays.groupby(data["id"]).cummin()], "id", "time").shape
        rules = shape.never_stops("a"), shape.ends_follow_up("a"), shape.settled_visits("a").any()
        shown += any(rules)
    assert shown <= 4


def test_a_final_outcome_is_no_event_and_a_mark_of_attendance_is_no_outcome(coins):
    last = np.where(np.arange(VISITS) == VISITS - 1, coins, np.nan)
    shape = shape_of(last=last, copied=coins[:, :1], seen=np.where(coins, np.nan, 1))
    assert shape.final("last")
    assert shape.final("copied")
    assert not shape.final("seen")
    assert not shape.ends_follow_up("last")
    assert not shape.ends_follow_up("copied")


def test_a_row_of_baseline_values_alone_is_no_visit(coins):
    gone = np.logical_or.accumulate(coins * [0, 1, 1, 1], axis=1)
    x, v = np.random.default_rng(2).normal(size=(N, VISITS)), np.arange(N)[:, None]
    assert (shape_of(v=v, x=np.where(gone, np.nan, x)).attended() == ~gone).all()
    assert (shape_of(gone, v=v).attended() == ~gone).all()


def test_a_summary_of_past_treatment_is_told_from_a_covariate(coins):
    x = np.random.default_rng(3).integers(0, 3, (N, VISITS))
    shape = shape_of(a=coins, dose=coins.cumsum(axis=1), x=x)
    assert shape.summarises("dose", "a")
    assert not shape.summarises("x", "a")
