"""The four estimators of an event's risk read one study alike, find its truth, and refuse alike."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.hazards import event_cohort, true_risks

import longcausal as lc

pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
KEYS = {"id": "id", "time": "time"}
TREATMENT = "a ~ x + lag(a, fill=0)"
PERIODS, COMPETING = 3, 0.06


def by_weighting(data, **options):
    return lc.counterfactual_mean(
        "y", data, treatment="a ~ x", method="mle", history="current", **options
    )


def by_msm(data, model="y ~ a + C(time) + lag(a, fill=0)", **options):
    return lc.msm(model, data, treatment=TREATMENT, numerator="lag(a, fill=0)", **options).risks


def by_cox(data, **options):
    return by_msm(data, "y ~ a + lag(a, fill=0)", family="cox", **options)


def by_gformula(data, **options):
    models = ["x ~ lag(a)", TREATMENT, "d ~ a + x", "y ~ a + x + v + time"]
    if options["competing"] is None:
        del models[2]
    return lc.gformula(models, data, outcome="y", treatment="a", **options)


def by_tmle(data, **options):
    return lc.tmle("y ~ a + x + v", data, treatment=TREATMENT, vcov="robust", **options)


ESTIMATORS = [by_weighting, by_cox, by_gformula, by_tmle]
each = pytest.mark.parametrize("estimator", ESTIMATORS)
SMALL = event_cohort(400, PERIODS, competing=COMPETING, censoring=0.05)


def risks(estimator, data, **options):
    call = {"event": True, "competing": "d", "censoring": "c ~ x", **KEYS}
    return estimator(data, **call | {"regimes": {"never": 0, "always": 1}} | options)


def said(estimator, data, **options):
    """The refusal, or else the warnings."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            risks(estimator, data, **options)
    except lc.InputError as refusal:
        return str(refusal)
    return " ".join(str(warning.message) for warning in caught)


@pytest.fixture(scope="module")
def large():
    return event_cohort(20_000, PERIODS, competing=COMPETING, censoring=0.02, ill_leave=25)


@pytest.mark.parametrize("eliminate", [False, True])
@pytest.mark.parametrize("estimator", [*ESTIMATORS, by_msm])
def test_the_true_risks_and_restricted_means_are_found(large, estimator, eliminate):
    fit = risks(estimator, large, eliminate=eliminate)
    assert fit.terms == ["never", "always", "always - never", "always / never"]
    for a, name in enumerate(fit.terms[:2]):
        truth = true_risks(a, PERIODS, 0 if eliminate else COMPETING)
        found = fit.over_time.query("term == @name")
        assert (np.abs(found["estimate"] - truth) < 3 * found["std_error"]).all()
        time = PERIODS - truth[:-1].sum() if eliminate else truth[:-1].sum()
        assert abs(fit.restricted_mean.params[name] - time) < 3 * fit.restricted_mean.bse[name]


def test_the_censoring_of_that_study_is_informative(large):
    fit = risks(by_weighting, large, censoring="c")
    assert true_risks(0, PERIODS, COMPETING)[-1] - fit.params["never"] > 3 * fit.bse["never"]


def test_a_censoring_model_is_its_dropout_weights():
    def same(data, weights, **options):
        options |= {"vcov": "jackknife"}
        own = risks(by_cox, data, **options)
        given = risks(by_cox, data, **options | {"censoring": None, "weights": weights})
        pd.testing.assert_frame_equal(own.over_time, given.over_time, rtol=1e-6)

    staying = lc.dropout_weights("c ~ x", SMALL, indicator=True, **KEYS)
    same(SMALL.drop(columns="c"), staying, censoring="y ~ x")
    seen = SMALL.assign(d=SMALL["d"].mask(SMALL["c"] == 1))
    same(SMALL, staying * lc.dropout_weights("d ~ x", seen, indicator=True, **KEYS), eliminate=True)
    absent = SMALL.query("c == 0")
    weights = lc.dropout_weights("y ~ lag(x)", absent, competing="d", **KEYS)
    same(absent, weights, censoring="y ~ lag(x)")
    assert "weighted for twice" in said(by_cox, SMALL, weights=staying)


@each
def test_a_censored_row_is_not_one_without_the_event(estimator):
    """Nor is an event that was seen in the period of censoring lost."""
    rows = SMALL.assign(y=SMALL["y"].fillna(0), c=SMALL["c"].mask(SMALL["y"] == 1, 1))
    fit = risks(estimator, rows)
    assert_allclose(fit.coef, risks(estimator, SMALL).coef, rtol=1e-6)
    assert not re.search("|".join(words for _, words in BAD.values()), " ".join(fit.warnings))


def _event_after(ending):
    row = SMALL.query(f"{ending} == 1 and time == 1").head(1)
    return pd.concat([SMALL, row.assign(time=2, c=0, d=0, y=1)], ignore_index=True)


_LAST = SMALL["time"] == PERIODS - 1
BAD = {
    "an event after censoring": (_event_after("c"), "y after the end of follow-up"),
    "an event after a competing one": (_event_after("d"), "y after the end of follow-up"),
    "overlapping periods": (pd.concat([SMALL, SMALL.head(1)]), "More than one row"),
    "no events in an arm": (
        SMALL.assign(y=SMALL["y"] * (1 - SMALL["a"])),
        "Nobody has y while a = 1|No follower of the regime 'always' has y = 1",
    ),
    "a regime that nobody follows": (
        SMALL.assign(a=SMALL["a"].mask((SMALL["time"] == 2) & (SMALL["a"].shift() == 1), 0)),
        "Nobody .*regime 'always'|'always': Nobody is still on",
    ),
    "a final status": (
        SMALL.assign(y=SMALL.groupby("id")["y"].transform("max")),
        "final status",
    ),
    "the study's end as censoring": (
        SMALL.assign(c=SMALL["c"].mask(_LAST & (SMALL["y"] + SMALL["d"] == 0), 1)),
        "If the study ended for them",
    ),
    "an event in a row that lacks a confounder": (
        SMALL.assign(x=SMALL["x"].mask((SMALL["y"] == 1) & (SMALL["id"] % 2 == 0))),
        "lack|incomplete|missing",
    ),
    "no competing events": (SMALL.assign(d=0), "Nobody has the competing event"),
}


@pytest.mark.parametrize("case", BAD)
@each
def test_bad_input_is_named(estimator, case):
    data, words = BAD[case]
    assert re.search(words, said(estimator, data))


@each
def test_a_competing_event_that_is_not_named_is_warned_of(estimator):
    assert "Follow-up ends at d = 1" in said(estimator, SMALL, competing=None)


@pytest.mark.parametrize("estimator", [by_weighting, by_msm, by_gformula, by_tmle])
def test_an_event_is_detected_with_a_note(estimator):
    data = event_cohort(300, PERIODS, censoring=0.05)
    fit = risks(estimator, data, event=None, competing=None, regimes=None)
    assert "taken as an event" in " ".join(fit.notes)


@pytest.mark.parametrize("estimator", [by_weighting, by_cox, by_gformula])
def test_a_death_that_is_copied_to_all_rows_and_not_named_is_warned_of(estimator):
    data = event_cohort(600, 5, competing=0.1, censoring=0.02)
    copied = data.assign(d=data.groupby("id")["d"].transform("max"))
    assert "subjects who never have y" in said(estimator, copied, competing=None)


@pytest.mark.parametrize("estimator", [by_cox, by_gformula, by_tmle])
def test_missed_visits_without_rows_are_warned_of(estimator):
    missed = (SMALL["time"] == 1) & (SMALL["id"] % 4 == 0) & (SMALL.eval("y + c + d") == 0)
    options = {} if estimator is by_gformula else {"gaps": "censor"}
    assert "the risks are too high" in said(estimator, SMALL[~missed], **options)


def test_risks_that_stand_for_the_early_entrants_alone_say_so():
    late = SMALL[(SMALL["time"] > 0) | (SMALL["id"] % 3 > 0)]
    assert "subjects enter late" in said(by_gformula, late)


@each
def test_censoring_that_is_marked_beside_events_is_warned_of(estimator):
    doubled = SMALL.assign(c=SMALL["c"].mask((SMALL["y"] == 1) & (SMALL["id"] % 4 == 0), 1))
    assert "rows have both y = 1 and c = 1" in said(estimator, doubled)
