"""Final outcomes, events and strata without dropout, in each layout that they come in."""

import ast
import re
from itertools import product

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from support.worlds import dropout_cohort, treated_cohort

import longcausal as lc

PANEL = {"id": "id", "time": "time"}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def by_hand(data, terms, at_risk):
    """Weights for the rows that are `here`, from one logistic fit to those at risk."""
    p = smf.logit(f"I(1 * here) ~ {terms}", data[at_risk]).fit(disp=0).predict(data[at_risk])
    return (data["here"] / p.reindex(data.index, fill_value=1.0).groupby(data["id"]).cumprod())[
        data["here"]
    ]


@pytest.fixture(scope="module")
def study():
    """Every row, with those attended marked `here`. Staying depends on the previous x."""
    data, rng = treated_cohort(800, 3), np.random.default_rng(0)
    data["before"] = data.groupby("id")["x"].shift()
    stays = (rng.random(len(data)) < expit(1.5 + 0.5 * data["before"])) | (data["time"] == 0)
    data["here"] = stays.groupby(data["id"]).cummin()
    data["at_risk"] = data.groupby("id")["here"].shift(fill_value=False)
    return data


def layouts(study):
    last = study["y"].where((study["time"] == 2) & study["here"])
    for y, empty in product([last, last.groupby(study["id"]).transform("max")], [False, True]):
        data = study[["id", "time", "v", "x", "a"]].assign(y=y)
        data[["x", "a"]] = data[["x", "a"]].where(study["here"])
        yield data if empty else data[study["here"]]


def test_a_final_outcome_takes_attendance_from_the_rows(study):
    expected = by_hand(study, "before", study["at_risk"])
    for data in layouts(study):
        weights = lc.dropout_weights("y ~ lag(x)", data, **PANEL)
        assert_allclose(weights.values[expected.index], expected, rtol=1e-7)
        assert (weights.values.drop(expected.index) == 0).all()
        with pytest.raises(lc.InputError, match="no earlier values"):
            lc.dropout_weights("y ~ lag(y)", data, **PANEL)


@pytest.mark.parametrize("weighted", [False, True])
def test_estimates_of_a_final_outcome_do_not_depend_on_its_layout(study, weighted):
    found = []
    for data in layouts(study):
        stay = lc.dropout_weights("y ~ lag(x)", data, **PANEL) if weighted else None
        call = {"treatment": "a ~ x + v + lag(a)", "weights": stay, **PANEL}
        fits = (
            lc.msm("y ~ a + lag(a)", data, **call),
            lc.counterfactual_mean("y", data, regime=1, **call),
        )
        found.append(np.concatenate([[*fit.params, *fit.bse] for fit in fits]))
    assert_allclose(found[1:], [found[0]] * 3, rtol=1e-7)


def test_without_time_a_subject_with_a_final_outcome_counts_once(study):
    seen = study[study["here"]]
    wide = seen.groupby("id").agg({"a": "first", "x": "first", "y": "last"})
    copied = seen[["id"]].join(wide, on="id")
    last_only = copied.assign(y=copied["y"].mask(copied.duplicated("id", keep="last")))
    for run in (
        lambda data, **keys: lc.msm("y ~ a", data, treatment="a ~ x", **keys),
        lambda data, **keys: lc.counterfactual_mean("y", data, treatment="a ~ x", regime=1, **keys),
    ):
        for data in (copied, last_only):
            found, expected = run(data, id="id"), run(wide)
            assert_allclose([found.params, found.bse], [expected.params, expected.bse])


@pytest.fixture(scope="module")
def deaths(study):
    died = 1 * (study["y"] > 3)
    alive = died.groupby(study["id"]).cumsum() == died
    return study.assign(died=died)[alive]


@pytest.mark.parametrize("outcome", ["died", "alive"])
def test_those_who_have_the_event_do_not_drop_out(deaths, outcome):
    expected = by_hand(deaths, "before", deaths["at_risk"])
    data = deaths.loc[deaths["here"], ["id", "time", "x"]]
    data[outcome] = deaths["died"] if outcome == "died" else 1 - deaths["died"]
    weights = lc.dropout_weights(f"{outcome} ~ lag(x)", data, **PANEL)
    assert_allclose(weights.values, expected, rtol=1e-7)
    assert not weights.warnings


def test_death_in_another_column_warns_with_advice_that_works(deaths):
    data = deaths.loc[deaths["here"], ["id", "time", "x", "y", "died"]]
    warning = lc.dropout_weights("y ~ lag(x)", data, **PANEL).warnings[0]
    causes = ast.literal_eval(re.search(r"cause='died'.*?causes=(\{.*?\})", warning)[1])
    weights = lc.dropout_weights("y ~ lag(x)", data, cause="died", causes=causes, **PANEL)
    assert_allclose(weights.values, by_hand(deaths, "before", deaths["at_risk"]), rtol=1e-7)
    assert np.isfinite(
        lc.gee("y ~ time", data, weights=weights, vcov="jackknife", **PANEL).bse
    ).all()


def test_a_mark_of_dropout_is_told_from_the_planned_end(deaths):
    data = deaths.loc[deaths["here"], ["id", "time", "x", "y"]].assign(lost=deaths["died"])
    warning = lc.dropout_weights("y ~ lag(x)", data, **PANEL).warnings[0]
    causes = ast.literal_eval(re.search(r"study's end, add causes=(\{.*?\})", warning)[1])
    weights = lc.dropout_weights("y ~ lag(x)", data, cause="lost", causes=causes, **PANEL)
    going_on = data[data["time"] < 2]
    p = smf.logit("I(1 - lost) ~ x", going_on).fit(disp=0).predict(going_on).reindex(data.index)
    expected = 1 / p.groupby(data["id"]).shift(fill_value=1.0).groupby(data["id"]).cumprod()
    assert_allclose(weights.values, expected, rtol=1e-7)
    flagged = deaths[["id", "time", "x", "died"]]
    assert "marks dropout itself" in lc.dropout_weights("died ~ 1", flagged, **PANEL).warnings[0]


def test_the_hazard_is_not_passed_off_as_a_risk(deaths):
    data, call = deaths[["id", "time", "x", "a", "died"]], {"treatment": "a ~ x", **PANEL}
    mean = lc.counterfactual_mean("died", data, regime=0, event=False, **call)
    assert mean.title.startswith("Hazard")
    for fit in (mean, *(lc.msm("died ~ a", data, repeated=r, **call) for r in (None, False))):
        assert "not the risk" in fit.warnings[0]


@pytest.mark.parametrize("method", ["mle", "seave"])
@pytest.mark.parametrize("numerator", [None, "group"])
def test_an_arm_that_nobody_leaves_has_weight_one(method, numerator):
    data = dropout_cohort()
    data["y"] = data["y"].mask(data["y"].isna() & (data["group"] == 0), 0.5)
    arm, call = data["group"] == 1, {"method": method, **PANEL}
    weights = lc.dropout_weights("y ~ group + lag(y)", data, numerator=numerator, **call).values
    alone = lc.dropout_weights("y ~ lag(y)", data[arm], numerator=numerator and "1", **call).values
    assert_allclose(weights[~arm], 1, rtol=1e-6)
    assert_allclose(weights[arm], alone, rtol=1e-6)


def test_an_outcome_that_starts_after_baseline_needs_no_option(study):
    data = study.loc[study["here"], ["id", "time", "x", "y"]]
    data["y"] = data["y"].mask(data["time"] == 0)
    weights = lc.dropout_weights("y ~ lag(x)", data, **PANEL)
    assert_allclose(weights.values, by_hand(study, "before", study["at_risk"]), rtol=1e-7)
    lagged = lc.dropout_weights("y ~ lag(y)", data, **PANEL).values[data["time"] == 1]
    assert_allclose(lagged, 800 / len(lagged))


def test_long_data_without_time_warn(study):
    data = study[study["here"]]
    for keys in ({"id": "id"}, {}):
        assert re.search("give the.* time", lc.dropout_weights("y ~ v", data, **keys).warnings[0])


def test_a_lag_crossed_with_the_visit_is_a_model_for_each_visit():
    data = dropout_cohort()
    expected = lc.dropout_weights("y ~ lag(y)", data, by_period=True, **PANEL).values
    assert_allclose(lc.dropout_weights("y ~ C(time) * lag(y)", data, **PANEL).values, expected)
