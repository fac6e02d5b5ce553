import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support.worlds import disguised, dropout_cohort

import longcausal as lc

PANEL = {"id": "id", "time": "time"}
MODEL = "y ~ C(time) + lag(y) + group"


@pytest.fixture(scope="module")
def cohort():
    return dropout_cohort()


def staying_probability(cohort, stayed, among=True):
    data = cohort.assign(before=cohort.groupby("id")["y"].shift(), stayed=stayed.astype(int))
    at_risk = data[data["before"].notna() & among]
    fit = smf.logit("stayed ~ C(time) + before + group", at_risk).fit(disp=0)
    return pd.Series(fit.predict(), at_risk.index).reindex(data.index, fill_value=1.0)


def test_matches_pooled_logistic_regression(cohort):
    seen = cohort["y"].notna()
    expected = seen / staying_probability(cohort, seen).groupby(cohort["id"]).cumprod()
    assert_allclose(lc.dropout_weights(MODEL, cohort, **PANEL).values, expected, rtol=1e-7)
    by_subject = lc.dropout_weights(MODEL, cohort, level="subject", **PANEL).values
    assert_allclose(by_subject, expected.groupby(cohort["id"]).transform("last"), rtol=1e-7)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_absent_rows_equal_empty_outcomes(cohort, method):
    expected = lc.dropout_weights(MODEL, cohort, method=method, **PANEL).values
    short = disguised(cohort.assign(expected=expected).dropna())
    assert_allclose(
        lc.dropout_weights(MODEL, short, method=method, **PANEL).values, short["expected"]
    )


def test_calibrated_weights_restore_the_sample(cohort):
    weights = lc.dropout_weights(MODEL, cohort, method="seave", **PANEL)
    assert_allclose(weights.values.groupby(cohort["time"]).sum(), 500)
    assert weights.balance()["smd_after"].abs().max() < 1e-8


def test_causes_are_modelled_in_turn_and_multiplied(cohort):
    data = cohort.assign(why=np.where(cohort["id"] % 3 == 0, "death", "moved"))
    seen = data["y"].notna()
    alive = seen | (data["why"] != "death")
    product = staying_probability(data, alive) * staying_probability(data, seen, alive)
    weights = lc.dropout_weights(MODEL, data, cause="why", causes=["death", "moved"], **PANEL)
    assert_allclose(weights.values, seen / product.groupby(data["id"]).cumprod(), rtol=1e-7)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_a_wave_without_dropout_has_probability_one(cohort, method):
    data = cohort.assign(y=cohort["y"].mask(cohort["y"].isna() & (cohort["time"] == 1), 0.5))
    w = lc.dropout_weights(MODEL, data, method=method, **PANEL).values
    assert (w[data["time"] <= 1] == 1).all()
    assert w[data["time"] == 2].max() > 1


def test_returns_and_late_entries_are_refused_or_censored(cohort):
    first, second = cohort.loc[(cohort["time"] == 3) & cohort["y"].notna(), "id"].iloc[:2]
    data = cohort.set_index(["id", "time"]).drop([(first, 1), (second, 0)]).reset_index()
    message = rf"return after a missed visit \(id {first}\).*enter late \(id {second}\).*'censor'"
    with pytest.raises(lc.InputError, match=message):
        lc.dropout_weights(MODEL, data, **PANEL)
    w = lc.dropout_weights(MODEL, data, gaps="censor", **PANEL).values
    assert w[data["id"] == first].tolist() == [1, 0, 0]
    assert w[data["id"] == second].tolist() == [0, 0, 0]


def test_a_covariate_unknown_at_the_missed_visit_is_refused(cohort):
    with pytest.raises(lc.InputError, match=r"lag\(z\)"):
        lc.dropout_weights("y ~ z", cohort.assign(z=cohort["y"] ** 2), **PANEL)


def test_a_covariate_often_unknown_for_leavers_is_refused(cohort):
    z = pd.Series(np.random.default_rng(0).normal(size=len(cohort)))
    data = cohort.assign(z=z.mask(cohort["y"].isna() & (cohort["id"] % 3 == 0)))
    for term in ("z", "past_mean(z, 0)"):
        with pytest.raises(lc.InputError, match=r"uses 'z'.*lag\(z\)"):
            lc.dropout_weights(f"y ~ {term}", data, **PANEL)


def test_leavers_whom_the_model_cannot_use_are_counted(cohort):
    data = cohort.assign(group=cohort["group"].mask(cohort["id"] < 50))
    left = data.query("id < 50 and time == 3")["y"].isna().sum()
    notes = lc.dropout_weights(MODEL, data, **PANEL).notes
    assert any(note.startswith(f"{left} subjects who left are not in") for note in notes)


def test_a_visit_that_nobody_has_reached_changes_nothing(cohort):
    planned = pd.concat([cohort, cohort.query("time == 3").assign(time=4, y=np.nan)])
    expected, found = (lc.dropout_weights("y ~ lag(y)", d, **PANEL) for d in (cohort, planned))
    assert_allclose(found.values[: len(cohort)], expected.values)


def test_separation_offers_no_option_that_dropout_weights_lack(cohort):
    data = cohort.assign(
        fickle=(cohort.groupby("id")["y"].transform("count") == 1) & (cohort["id"] < 60)
    )
    with pytest.raises(lc.ConvergenceError, match="fickle") as refusal:
        lc.dropout_weights("y ~ fickle", data, **PANEL)
    assert "separation=" not in str(refusal.value)


def test_a_numerator_covariate_that_the_model_lacks_warns(cohort):
    weights = lc.dropout_weights(MODEL, cohort, numerator="C(time) + group", **PANEL)
    with pytest.warns(lc.LongcausalWarning, match="dropout weights uses group, which"):
        fit = lc.gee("y ~ 1", cohort, weights=weights, **PANEL)
    assert "uses group" in str(fit.summary())
    assert "numerator" not in str(lc.gee("y ~ group", cohort, weights=weights, **PANEL).summary())
