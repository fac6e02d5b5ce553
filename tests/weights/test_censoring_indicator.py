"""Censoring that a column records, and competing events that are not dropout."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "t"}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


@pytest.fixture(scope="module")
def study() -> pd.DataFrame:
    rng, n, rows = np.random.default_rng(3), 500, []
    going, v = np.ones(n, dtype=bool), rng.normal(size=n)
    last = rng.integers(2, 5, n)  # a staggered end of the study
    for t in range(4):
        x = rng.normal(size=n)
        c = rng.random(n) < expit(-2 + 0.6 * x + 0.3 * v)
        d = ~c & (rng.random(n) < 0.08)
        y = np.where(c | d, np.nan, rng.random(n) < expit(-2 + x))
        row = {"id": np.arange(n), "t": t, "v": v, "x": x, "c": c * 1, "d": d * 1, "y": y}
        rows.append(pd.DataFrame(row | {"last": last})[going])
        going &= (y == 0) & (t < last)
    return pd.concat(rows, ignore_index=True)


def staying(rows: pd.DataFrame, terms: list[str]) -> pd.Series:
    design = np.column_stack([np.ones(len(rows)), rows[terms]])
    coef = np.zeros(design.shape[1])
    for _ in range(12):
        p = expit(design @ coef)
        coef += np.linalg.solve(design.T * p * (1 - p) @ design, design.T @ (1 - rows["c"] - p))
    return pd.Series(expit(design @ coef), rows.index)


def test_weights_are_the_product_through_the_row(study):
    full, base = (staying(study, terms).groupby(study["id"]).cumprod() for terms in (["x"], ["v"]))
    kept = 1 - study["c"]
    weights = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True)
    np.testing.assert_allclose(weights.values, kept / full)
    assert any("not counted as censored" in note for note in weights.notes)
    capped = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True, cap=1.5)
    np.testing.assert_allclose(capped.values, np.minimum(kept / full, 1.5))
    full = staying(study, ["x", "v"]).groupby(study["id"]).cumprod()
    stable = lc.dropout_weights("c ~ x + v", study, **KEYS, indicator=True, numerator="v")
    np.testing.assert_allclose(stable.values, kept * base / full)


def test_a_subjects_weight_is_that_of_the_last_row(study):
    rows = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True).values
    once = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True, level="subject").values
    np.testing.assert_allclose(once, rows.groupby(study["id"]).transform("last"))


@pytest.mark.parametrize("method", ["seave", "han"])
def test_calibration_balances_each_period(study, method):
    w = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True, method=method).values
    gap = (w - w.groupby(study["id"]).shift(fill_value=1.0)) * study["x"]
    np.testing.assert_allclose(gap.groupby(study["t"]).sum(), 0, atol=1e-5)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_one_outcome_matches_the_empty_outcomes_errors_and_all(study, method):
    rows = study.query("t == 0 and d == 0")
    marked = lc.dropout_weights("c ~ x", rows, id="id", indicator=True, method=method)
    empty = lc.dropout_weights("y ~ x", rows, id="id", method=method)
    fits = [lc.gee("y ~ v", rows, id="id", weights=w).tidy() for w in (marked, empty)]
    pd.testing.assert_frame_equal(*fits)


def test_row_order_and_padding_change_nothing(study):
    grid = pd.MultiIndex.from_product([range(500), range(4)], names=["id", "t"]).to_frame(False)
    padded = grid.merge(study, how="left").sample(frac=1, random_state=1)
    padded["w"] = lc.dropout_weights("c ~ x", padded, **KEYS, indicator=True).values
    plain = lc.dropout_weights("c ~ x", study, **KEYS, indicator=True).values
    np.testing.assert_allclose(study[["id", "t"]].merge(padded)["w"], plain)


@pytest.mark.parametrize("fill", [np.nan, 0.0])
def test_a_competing_event_is_not_leaving(study, fill):
    rows = study.query("last > 2")
    rows = rows.assign(y=rows["y"].mask(rows["d"] == 1, fill))
    rows = rows[rows["id"].isin(rows.query("t == 0 and c == 0")["id"])]
    marked = lc.dropout_weights("c ~ v", rows, **KEYS, indicator=True).values
    absent = lc.dropout_weights("y ~ v", rows.query("c == 0"), **KEYS, competing="d")
    np.testing.assert_allclose(absent.values, marked[rows["c"] == 0])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d.assign(c=1 - d["c"]), "swap the codes"),
        (lambda d: d.assign(c=d["c"] + 2 * d["d"]), "must be 1 in the period"),
        (lambda d: d.assign(c=d.groupby("id")["c"].transform("max")), "in all of a subject's"),
        (lambda d: d.query("t != 1 or id > 20"), "return after a missed visit"),
    ],
)
def test_refusals(study, edit, message):
    with pytest.raises(lc.InputError, match=message):
        lc.dropout_weights("c ~ x", edit(study), **KEYS, indicator=True)
