"""Times off the schedule, missed visits, lost rows, and outcomes that are not repeated."""

import numpy as np
import pandas as pd
import pytest

import longcausal as lc
from longcausal.data.panel import Panel

KEYS = {"id": "id", "time": "time"}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def trial(subjects=200, times=(0, 1, 2, 3)):
    rng = np.random.default_rng(0)
    d = pd.DataFrame({"id": np.repeat(range(subjects), len(times)), "time": times * subjects})
    d["a"], d["x"] = rng.integers(0, 2, len(d)), rng.normal(size=len(d))
    return d.assign(y=d.a + rng.normal(size=subjects)[d.id] + rng.normal(size=len(d)))


def said(messages, words):
    return any(words in message for message in messages)


@pytest.mark.parametrize(
    ("call", "ordered"),
    [
        (lambda d: lc.gee("y ~ a", d, **KEYS, corr="ar1"), True),
        (lambda d: lc.gee("y ~ lag(a)", d, **KEYS), True),
        (lambda d: lc.qif("y ~ a", d, **KEYS), True),
        (lambda d: lc.snmm("y ~ a", d, treatment="a ~ x", lags=0, **KEYS), True),
        (lambda d: lc.gformula(["a", "y ~ a"], d, outcome="y", treatment="a", **KEYS), True),
        (lambda d: lc.covariate_types("y ~ x", d, **KEYS), True),
        (lambda d: lc.gee("a ~ x", d, **KEYS, family="binomial", corr="exchangeable"), False),
        (lambda d: lc.qif("y ~ a", d, **KEYS, corr="exchangeable"), False),
    ],
)
def test_a_stray_time_warns_where_the_order_of_visits_matters(call, ordered):
    d = trial()
    stray = pd.concat([d, d.iloc[[21]].assign(time=1.5)], ignore_index=True)
    assert said(call(stray).warnings, "id 5 at 1.5") == ordered
    assert not said(call(d).warnings, "Almost nobody")


def test_a_refusal_that_a_stray_time_causes_comes_with_its_warning():
    d = trial()
    stray = pd.concat([d, d.iloc[[21]].assign(time=1.5)], ignore_index=True)
    with pytest.warns(lc.LongcausalWarning, match="id 5 at 1.5"), pytest.raises(lc.InputError):
        lc.dropout_weights("y ~ lag(y)", stray, **KEYS)


@pytest.mark.parametrize(
    ("attendance", "stray"),
    [
        ([100, 1, 90, 2, 80], [1, 3]),
        ([1, 100, 90, 2], [0, 3]),
        ([5000, 30, 5000], [1]),
        ([250, 20, 240], [1]),
        ([250, 60, 240], []),
        ([100, 50, 20, 8, 2, 1], []),
        ([6, 2, 6], []),
    ],
)
def test_attrition_is_not_a_stray_time(attendance, stray):
    rows = [(id, time) for time, count in enumerate(attendance) for id in range(count)]
    panel = Panel(pd.DataFrame(rows, columns=["id", "time"]), **KEYS)
    assert np.flatnonzero(panel.shape.schedule.stray).tolist() == stray


def test_past_sum_warns_of_missed_visits_and_its_remedies_work():
    d = trial()
    missed = (d.time == 1) & (d.id < 50)
    for gapped in (
        d[~missed],
        d.assign(a=d.a.mask(missed), x=d.x.mask(missed), y=d.y.mask(missed)),
    ):
        assert said(lc.gee("y ~ past_sum(a)", gapped, **KEYS).warnings, "in 100 rows")
        assert not lc.gee("y ~ past_sum(a, fill=0)", gapped, **KEYS).warnings
        assert said(lc.gee("y ~ past_mean(a)", gapped, **KEYS).notes, "100 rows lack")
    assert not lc.gee("y ~ past_sum(a)", d[~missed.groupby(d.id).cummax()], **KEYS).warnings


@pytest.mark.parametrize("estimator", [lc.gee, lc.qif])
def test_uneven_visits_and_unshared_pairs_are_noted(estimator):
    assert said(estimator("y ~ a", trial(times=(0, 1, 6)), **KEYS, corr="ar1").notes, "unevenly")
    d = trial()
    months = d.assign(time=pd.to_datetime([f"2024-0{t + 1}-01" for t in d.time]))
    assert not said(estimator("y ~ a", months, **KEYS, corr="ar1").notes, "unevenly")
    fit = estimator("y ~ a", d[d.time != 2 + d.id % 2], **KEYS, corr="unstructured")
    assert said(fit.notes, "time = 2 and 3")
    if estimator is lc.gee:
        assert np.argwhere(fit.working_correlation.isna()).tolist() == [[2, 3], [3, 2]]


@pytest.mark.parametrize(
    "call",
    [
        lambda d: lc.gee("y ~ a + x", d, **KEYS),
        lambda d: lc.qif("y ~ a + x", d, **KEYS),
        lambda d: lc.msm("y ~ a", d, treatment="a ~ x", **KEYS),
        lambda d: lc.msm("y ~ a", d[d.time == 0], treatment="a ~ x"),
        lambda d: lc.counterfactual_mean("y", d[d.time == 0], treatment="a ~ x", regime=1),
        lambda d: lc.gformula(["x ~ 1", "a", "y ~ a + x"], d, outcome="y", treatment="a", **KEYS),
        lambda d: lc.search_model("y ~ a + x", d, **KEYS, folds=2),
    ],
)
def test_losing_most_rows_warns_with_the_share(call):
    d = trial()
    assert said(call(d.assign(x=d.x.where(d.id < 60))).warnings, "out of a model, 70%")
    assert not said(call(d.assign(x=d.x.where(d.id < 120))).warnings, "Most rows")


def test_rows_left_out_by_design_are_no_loss():
    d = trial()
    assert not lc.gee("y ~ lag(a, 3)", d, **KEYS).warnings
    assert not said(lc.gee("y ~ a", d, **KEYS, weights=1.0 * (d.id < 60)).warnings, "Most rows")
    assert not lc.gee("y ~ a", d.assign(y=d.y.where(d.time == 3)), **KEYS).warnings


@pytest.mark.parametrize("estimator", [lc.gee, lc.qif])
@pytest.mark.parametrize("own_times", [False, True])
def test_an_event_is_said_to_be_modelled_by_its_hazard(estimator, own_times):
    d = trial().assign(died=lambda d: 1 * (d.x > 1))
    alive = d[d.groupby("id").died.cumsum() - d.died == 0]
    alive = alive.assign(time=alive.time + own_times * alive.id / 1000)
    options = {**KEYS, "family": "binomial", "corr": "independence"}
    fit = estimator("died ~ 1", alive, **options)
    assert fit.params.iloc[0] == pytest.approx(np.log(alive.died.sum() / (1 - alive.died).sum()))
    assert said(fit.notes, "hazard")
    assert not said(estimator("died ~ 1", d, **options).notes, "hazard")


def test_a_final_outcome_on_every_row_is_named():
    d = trial().assign(y=lambda d: d.groupby("id").y.transform("last"), arm=lambda d: d.id % 2)
    fit, last = lc.gee("y ~ arm", d, **KEYS), lc.gee("y ~ arm", d[d.time == 3], **KEYS)
    np.testing.assert_allclose([fit.params, fit.bse], [last.params, last.bse])
    assert said(fit.notes, "final outcome")
    assert not fit.warnings
    assert not said(last.notes, "final outcome")
    uneven = d[(d.time < 2) | (d.y > 0)]
    assert said(lc.gee("y ~ arm", uneven, **KEYS).warnings, "longer follow-up")
    assert said(lc.qif("y ~ arm", uneven, **KEYS).warnings, "longer follow-up")
    with pytest.raises(lc.ConvergenceError, match="final outcome"):
        lc.gee("y ~ arm", d, **KEYS, corr="exchangeable")


def test_a_function_without_trials_says_that_it_ignores_them():
    d = trial().assign(n=lambda d: 2 + d.id % 9, s=lambda d: 1 + d.a * (d.x > 0))
    found = lc.covariate_types("s/n ~ x", d, **KEYS, family="binomial")
    point = lc.msm("s/n ~ a", d[d.time == 0], treatment="a ~ x", family="binomial")
    assert said(found.warnings, "bare proportion")
    assert said(point.warnings, "bare proportion")
