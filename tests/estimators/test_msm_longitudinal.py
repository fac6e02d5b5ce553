import numpy as np
import pandas as pd
import pytest
import rdata
import statsmodels.formula.api as smf
from scipy.special import expit
from support.worlds import disguised, treated_cohort

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
FINAL = {"treatment": "a ~ x + lag(a) + v", "repeated": False, **KEYS}
REPEATED = {"treatment": "a ~ x + lag(a, fill=0) + v", "numerator": "lag(a, fill=0)", **KEYS}
EFFECTS = "y ~ a + lag(a, fill=0) + lag(a, 2, fill=0)"
TRUTH = np.array([1, 1, 0.5, 0.25])
WEIGHTINGS = [{}, {"level": "subject", "corr": "exchangeable"}]


def test_final_outcome_equals_weighted_least_squares_by_hand():
    data = treated_cohort()
    first, last = (data[data.time == t].reset_index(drop=True) for t in (0, 1))
    last["before"], weight = first.a, 1.0
    for visit, model in [(first, "a ~ x + v"), (last, "a ~ x + before + v")]:
        p = smf.logit(model, visit).fit(disp=0).predict()
        weight = weight / np.where(visit.a == 1, p, 1 - p)
    expected = smf.wls("y ~ a + before", last, weights=weight).fit(cov_type="HC0")
    fit = lc.msm("y ~ a + lag(a)", data, vcov="fixed", **FINAL)
    assert fit.coef == pytest.approx(expected.params.to_numpy())
    assert fit.cov == pytest.approx(expected.cov_params().to_numpy())


@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
def test_weights_fitted_per_regime_give_each_regimes_mean(method):
    data, options = treated_cohort(1500), {"treatment": "a ~ x", "method": method, **KEYS}
    fit = lc.msm("y ~ a * lag(a)", data, repeated=False, by_history=True, history="all", **options)
    for first, second in np.ndindex(2, 2):
        alone = lc.counterfactual_mean("y", data, regime=(first, second), **options)
        mean = fit.contrast([1, second, first, first * second])
        assert mean.coef == pytest.approx(alone.coef)
        assert mean.cov * 1500 / 1499 == pytest.approx(alone.cov)


def test_an_outcome_given_once_or_on_every_row_is_final():
    data, options = treated_cohort(), FINAL | {"repeated": None}
    expected = lc.msm("y ~ past_sum(a, 0)", data, **FINAL)
    for y in (data.y.where(data.time == 1), data.groupby("id").y.transform("last")):
        fit = lc.msm("y ~ past_sum(a, 0)", disguised(data.assign(y=y)), **options)
        assert (fit.form, fit.nobs) == ("final", 600)
        assert fit.cov == pytest.approx(expected.cov)


@pytest.mark.parametrize("options", [FINAL, REPEATED])
def test_dropout_as_absent_or_as_empty_rows(options):
    data = treated_cohort(20_000)
    stays = np.random.default_rng(0).random(20_000) < expit(0.5 + 0.5 * data.y[:20_000])
    gone = np.concatenate([np.zeros(20_000, dtype=bool), ~stays])
    empty = data.assign(**{name: data[name].mask(gone) for name in "xay"})
    absent, emptied = (
        lc.msm(
            "y ~ a + lag(a, fill=0)",
            d,
            weights=lc.dropout_weights("y ~ lag(y)", d, **KEYS),
            **options,
        )
        for d in (data[~gone], empty)
    )
    assert absent.cov == pytest.approx(emptied.cov)
    assert (np.abs(absent.coef - TRUTH[:3]) < 3 * absent.bse).all()


@pytest.mark.parametrize("options", [FINAL, REPEATED])
def test_bootstrap_agrees_with_the_sandwich(options):
    fits = [
        lc.msm("y ~ a + lag(a)", treated_cohort(), vcov=vcov, draws=300, **options)
        for vcov in ("robust", "bootstrap")
    ]
    assert fits[1].bse.to_numpy() == pytest.approx(fits[0].bse.to_numpy(), rel=0.15)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_repeated_outcome_intervals_cover_under_feedback(weighting):
    covered = []
    for seed in range(250):
        fit = lc.msm(EFFECTS, treated_cohort(800, 3, seed), **REPEATED, **weighting)
        covered.append(np.abs(fit.coef - TRUTH) < 1.96 * fit.bse)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_unweighted_gee_is_confounded_in_that_world():
    fit = lc.gee(EFFECTS, treated_cohort(800, 3), **KEYS)
    assert fit.conf_int().loc["a", 0] > 1.3


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_repeated_outcome_ignores_row_order_and_labels(weighting):
    data = treated_cohort(300, 3)
    plain, other = (lc.msm(EFFECTS, d, **REPEATED, **weighting) for d in (data, disguised(data)))
    assert (plain.form, plain.nobs) == ("repeated", 900)
    assert other.cov == pytest.approx(plain.cov)


def test_an_outcome_that_precedes_its_visits_treatment():
    data = treated_cohort(500, 3)
    later = data.assign(y=data.groupby("id").y.shift())
    options = {"treatment": "a ~ x + lag(a)", "by_period": True, **KEYS}
    delayed = lc.msm("y ~ lag(a)", later, delay=1, **options)
    assert delayed.cov == pytest.approx(lc.msm("y ~ a", data[data.time < 2], **options).cov)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_stress_diaries_with_missing_days(public_file, weighting):
    diaries = rdata.read_rda(public_file("mscm.rda"))["mscm"].query("day <= 28")
    options = {
        "treatment": "stress ~ lag(stress) + lag(stress, 2) + illness + lag(illness) + married",
        "numerator": "lag(stress) + lag(stress, 2) + married",
        "family": "binomial",
        "id": "id",
        "time": "day",
        "delay": 1,
    }
    formula = "illness ~ lag(stress) + lag(stress, 2) + married"
    with pytest.raises(lc.InputError, match="gaps="):
        lc.msm(formula, diaries, **options, **weighting)
    fit = lc.msm(formula, diaries, gaps="skip", **options, **weighting)
    assert fit.n_subjects == 167
    assert fit.nobs + sum(fit.dropped.values()) == len(diaries)
    assert fit.weights.values.mean() == pytest.approx(1, abs=0.1)
    assert (fit.bse < 0.3).all()


@pytest.mark.parametrize("options", [FINAL, REPEATED])
def test_gaps_and_repeated_visits_are_refused(options):
    data = treated_cohort(300, 3)
    with pytest.raises(lc.InputError, match=r"return after a missed visit .*gaps='censor'"):
        lc.msm("y ~ a", data.drop(index=300), **options)
    assert lc.msm("y ~ a", data.drop(index=300), gaps="censor", **options).dropped
    with pytest.raises(lc.InputError, match="More than one row"):
        lc.msm("y ~ a", pd.concat([data, data[:1]]), **options)


def test_unsound_choices_are_refused_or_flagged():
    data = treated_cohort()
    with pytest.raises(lc.InputError, match="level='subject'"):
        lc.msm("y ~ a", data, corr="ar1", **REPEATED)
    with pytest.raises(lc.InputError, match="point treatment"):
        lc.msm("y ~ a", data, estimator="dr", outcome_model="y ~ a + x", **REPEATED)
    with pytest.warns(lc.LongcausalWarning, match="uses x, which changes over time"):
        lc.msm("y ~ a + x", data, **REPEATED)
    with pytest.warns(lc.LongcausalWarning, match="set delay=1"):
        lc.msm("y ~ lag(a)", data, treatment="a ~ y", **KEYS)


def test_an_outcome_in_a_row_of_its_own_after_the_last_treatment():
    data = treated_cohort()
    closing = data.query("time == 1").assign(time=2, a=np.nan, x=np.nan)
    options = {"treatment": "a ~ x + lag(a)", "id": "id", "time": "time", "repeated": False}
    later = pd.concat([data.assign(y=np.nan), closing])
    fit = lc.msm("y ~ lag(a) + lag(a, 2)", later, delay=1, **options)
    expected = lc.msm("y ~ a + lag(a)", data, **options)
    np.testing.assert_allclose([fit.coef, fit.bse], [expected.coef, expected.bse])
    assert not any("no weight" in note for note in fit.notes)


def test_a_dropout_numerator_that_the_model_lacks_warns():
    data, keys = treated_cohort().drop(index=range(600, 700)), {"id": "id", "time": "time"}
    staying = lc.dropout_weights("y ~ v + lag(y)", data, numerator="v", **keys)
    with pytest.warns(lc.LongcausalWarning, match="dropout weights uses v"):
        lc.msm("y ~ a", data, treatment="a ~ x", weights=staying, **keys)
