"""One study, written down in ways that cannot matter, gives one answer from every function."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
TREATMENT = "a ~ v + x + lag(a)"
MODELS = ["x ~ lag(x) + lag(a) + v", "a", "y ~ a + x + v"]
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def study(subjects=400, visits=3):
    rng = np.random.default_rng(0)
    v, x, a, parts = rng.normal(size=subjects), 0, 0, []
    for time in range(visits):
        x = 0.5 * x - 0.5 * a + 0.3 * v + rng.normal(size=subjects)
        a = 1 * (rng.random(subjects) < expit(0.3 * x + 0.3 * v + 0.8 * a))
        y = a + x + 0.5 * v + rng.normal(size=subjects)
        parts.append(pd.DataFrame({"id": range(subjects), "time": 2.0 * time, "v": v}))
        parts[-1] = parts[-1].assign(x=x, a=a, y=y)
    d = pd.concat(parts).sort_values(["id", "time"], ignore_index=True)
    stays = (rng.random(len(d)) < 0.9) | (d.time == 0)
    return d[stays.groupby(d.id).cummin()].reset_index(drop=True)


def with_dropout(d):
    weights = lc.dropout_weights("y ~ v + lag(y)", d, **KEYS)
    return lc.gee("y ~ v + time", d, **KEYS, corr="ar1", weights=weights)


CALLS = {
    "gee": lambda d: lc.gee("y ~ v + lag(x) + C(time)", d, **KEYS, corr="unstructured").params,
    "dropout": lambda d: with_dropout(d).params,
    "qif": lambda d: lc.qif("y ~ v + x", d, **KEYS).params,
    "msm": lambda d: lc.msm("y ~ a + v", d, treatment=TREATMENT, **KEYS).params,
    "snmm": lambda d: lc.snmm("y ~ a", d, treatment=TREATMENT, **KEYS).params,
    "gformula": lambda d: lc.gformula(MODELS, d, outcome="y", treatment="a", **KEYS).params,
    "mean": lambda d: (
        lc.counterfactual_mean("y", d, treatment=TREATMENT, regime=1, method="mle", **KEYS).params
    ),
    "feedback": lambda d: lc.feedback_tests("y ~ a + v", d, treatment="a", **KEYS).table.statistic,
    "types": lambda d: lc.covariate_types("y ~ x + v", d, **KEYS).table.statistic,
    "search": lambda d: lc.search_model("y ~ v + x", d, **KEYS, folds=2).moves.training_risk,
}


def with_empty_rows(d, times):
    grid = pd.MultiIndex.from_product([d.id.unique(), times], names=["id", "time"])
    full = d.set_index(["id", "time"]).reindex(grid).reset_index()
    return full.assign(v=full.groupby("id").v.transform("first"))


RECODINGS = {
    "polars": pl.from_pandas,
    "lazy": lambda d: pl.from_pandas(d).lazy(),
    "arrow": pa.Table.from_pandas,
    "arrow-backed": lambda d: pa.table(d).to_pandas(types_mapper=pd.ArrowDtype),
    "first row": lambda d: d.assign(v=d.v.where(d.time == 0)).sample(frac=1, random_state=0),
    "checked": lambda d: d.assign(a=np.where(d.a, "Checked", "Unchecked")),
    "empty rows": lambda d: with_empty_rows(d, [0, 2, 4]),
    "empty visits": lambda d: with_empty_rows(d, [-1, 0, 2, 3, 4, 9]),
}


@pytest.mark.parametrize("name", CALLS)
def test_recodings_give_one_answer(name):
    d = study()
    right = CALLS[name](d)
    for label, recode in RECODINGS.items():
        np.testing.assert_allclose(CALLS[name](recode(d)), right, atol=1e-6, err_msg=label)


@pytest.mark.parametrize("labels", [[4, 0, 2], ["week 4", "week 0", "week 2"]])
def test_an_unordered_categorical_time_runs_in_numeric_order(labels):
    d = study()
    time = pd.Categorical(d.time.map(dict(zip([4, 0, 2], labels, strict=True))), labels)
    fit = lc.gee("y ~ lag(x)", d.assign(time=time), **KEYS)
    lagged = d.assign(before=d.groupby("id").x.shift())
    np.testing.assert_allclose(fit.params, lc.gee("y ~ before", lagged, **KEYS).params)


def test_polars_categories_take_no_order_from_the_rows():
    d = study().assign(site=lambda d: np.where(d.id % 2, "East", "West"))
    table = pl.from_pandas(d).with_columns(pl.col("site").cast(pl.Categorical))
    assert lc.gee("y ~ site", table, **KEYS).terms == ["Intercept", "site[T.West]"]
    declared = table.with_columns(pl.col("site").cast(pl.Enum(["West", "East"])))
    assert lc.gee("y ~ site", declared, **KEYS).terms == ["Intercept", "site[T.East]"]


def test_to_long_takes_any_table():
    wide = {"id": [1, 2], "y_1": [1.0, 2.0], "y_2": [3.0, None]}
    for table in (pl.LazyFrame(wide), pa.table(wide), pa.record_batch(wide)):
        np.testing.assert_equal(lc.to_long(table, id="id").y.to_numpy(), [1, 3, 2, np.nan])
    with pytest.raises(lc.InputError, match="an Arrow table, not dict"):
        lc.to_long(wide)


@pytest.mark.filterwarnings("ignore:.*inplace")
@pytest.mark.parametrize("keys", [{}, KEYS])
def test_edits_in_place_do_not_reach_fitted_weights(keys):
    d = study()
    weights = lc.treatment_weights("a ~ x", d, **keys)
    before, right = weights.values, lc.gee("y ~ a", d, **keys, weights=weights).params
    d.sort_values("x", inplace=True)
    np.testing.assert_allclose(lc.gee("y ~ a", d, **keys, weights=weights).params, right)
    d.loc[:, "x"] = 0.0
    pd.testing.assert_series_equal(pickle.loads(pickle.dumps(weights)).values, before)


def test_carrying_down_is_noted_and_spares_outcomes_and_lags():
    d = study()
    first = d.assign(v=d.v.where(d.time == 0))
    assert any("carried down" in note for note in lc.gee("y ~ v", first, **KEYS).notes)
    assert first.v.isna().any()
    outcome = lc.gee("v ~ x", first, **KEYS)
    np.testing.assert_allclose(
        outcome.params, np.polyfit(*d[d.time == 0][["x", "v"]].T.values, 1)[::-1]
    )
    assert lc.gee("y ~ lag(v)", first, **KEYS).nobs == (d.time == 2).sum()


def test_a_column_that_some_subjects_have_later_is_not_carried():
    d = study()
    for kept in ((d.time == 0) | (d.id == 7) | (d.id == 8), (d.time == 0) & (d.id < 4)):
        assert lc.gee("y ~ x", d.assign(x=d.x.where(kept)), **KEYS).nobs == kept.sum()
