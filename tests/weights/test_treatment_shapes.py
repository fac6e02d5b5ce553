"""Treatments that are not chosen afresh at every visit, against weights worked out by hand."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.special import expit
from support.worlds import treated_cohort

import longcausal as lc

PANEL = {"id": "id", "time": "time"}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def by_hand(formula, data, chosen):
    """The running product of 1 / P(treatment taken), from one logistic fit to the `chosen` rows."""
    p = smf.logit(formula, data[chosen]).fit(disp=0).predict()
    factor = pd.Series(1 / np.where(data["a"][chosen] == 1, p, 1 - p), data.index[chosen])
    return factor.reindex(data.index, fill_value=1.0).groupby(data["id"]).cumprod()


@pytest.fixture(scope="module")
def cohort():
    return treated_cohort(visits=4)


@pytest.fixture(scope="module")
def baseline():
    """The effect of a is 1, and dropout depends on the confounder in opposite ways by arm."""
    rng, n = np.random.default_rng(0), 2000
    data = pd.DataFrame({"id": np.repeat(range(n), 3), "time": np.tile(range(3), n)})
    v = rng.normal(size=n)
    data["v"], data["a"] = v[data["id"]], 1 * (rng.random(n) < expit(0.5 * v))[data["id"]]
    data["x"] = data["v"] + data["a"] * data["time"] + rng.normal(size=3 * n)
    data["y"] = data["a"] + data["v"] + rng.normal(size=3 * n)
    stays = rng.random(3 * n) < expit(1.5 + 0.8 * data["v"] * (2 * data["a"] - 1))
    return data[(stays | (data["time"] == 0)).groupby(data["id"]).cummin()]


@pytest.mark.parametrize("keys", [PANEL, {"id": "id"}])
@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
def test_a_baseline_treatment_has_the_weight_of_its_first_row(baseline, keys, method):
    first = baseline[baseline["time"] == 0].set_index("id")
    expected = lc.treatment_weights("a ~ v", first, method=method, numerator="1").values
    weights = lc.treatment_weights("a ~ v", baseline, method=method, numerator="1", **keys)
    assert weights.values.index.equals(baseline.index)
    assert_allclose(weights.values, expected[baseline["id"]], rtol=1e-7)
    assert "each subject has one weight" in " ".join(weights.notes)
    assert pickle.loads(pickle.dumps(weights)).values.equals(weights.values)


@pytest.mark.parametrize("vcov", ["robust", "jackknife"])
def test_a_baseline_treatment_and_dropout_are_each_corrected_once(baseline, vcov):
    stay = lc.dropout_weights("y ~ a * v", baseline, **PANEL)
    once = lc.treatment_weights("a ~ v", baseline[baseline["time"] == 0], id="id")
    expected = lc.gee("y ~ a", baseline, weights=once * stay, vcov=vcov, **PANEL)
    assert abs(expected.params["a"] - 1) < 3 * expected.bse["a"]
    for keys in (PANEL, {"id": "id"}):
        fit = lc.msm("y ~ a", baseline, treatment="a ~ v", weights=stay, vcov=vcov, **keys)
        assert_allclose([fit.params, fit.bse], [expected.params, expected.bse], rtol=1e-5)


def test_only_the_first_visit_of_a_changing_covariate_bears_on_a_baseline_treatment(baseline):
    weights = lc.treatment_weights("a ~ x + lag(a) + lag(x)", baseline, **PANEL)
    assert_allclose(weights.values, by_hand("a ~ x", baseline, baseline["time"] == 0), rtol=1e-7)
    assert "Later values of x" in " ".join(weights.notes)
    assert "give the time column" in lc.treatment_weights("a ~ x", baseline, id="id").warnings[0]


def test_a_baseline_treatment_needs_neither_every_row_nor_every_cell(baseline):
    expected = by_hand("a ~ v", baseline, baseline["time"] == 0)
    first_only = baseline.assign(a=baseline["a"].where(baseline["time"] == 0))
    assert_allclose(lc.treatment_weights("a ~ v", first_only, **PANEL).values, expected)
    whole = baseline.groupby("id")["y"].transform("size") == 3
    gappy = baseline[~(whole & (baseline["time"] == baseline["id"] % 5))]
    assert_allclose(lc.treatment_weights("a ~ v", gappy, **PANEL).values, expected[gappy.index])


@pytest.mark.parametrize("terms", ["x", "x + lag(a, fill={})"])
@pytest.mark.parametrize("flipped", [False, True])
def test_a_level_that_nobody_leaves_is_modelled_until_it_is_reached(cohort, terms, flipped):
    data = cohort.assign(a=cohort.groupby("id")["a"].cummax())
    waiting = data.groupby("id")["a"].shift(fill_value=0) == 0
    expected = by_hand("a ~ x", data, waiting)
    data = data.assign(a=1 - data["a"] if flipped else data["a"], x=data["x"].where(waiting))
    weights = lc.treatment_weights("a ~ " + terms.format(1 * flipped), data, **PANEL)
    assert_allclose(weights.values, expected, rtol=1e-7)
    assert f"Nobody leaves a = {1 - flipped}" in " ".join(weights.notes)


@pytest.mark.parametrize("between", ["copied", "empty", "nobody treated"])
def test_visits_without_a_choice_give_no_factor(cohort, between):
    chosen = cohort["time"] % 2 == 1 if between != "copied" else cohort["time"] % 2 == 0
    a = cohort["a"].where(chosen)
    filled = {"copied": a.groupby(cohort["id"]).ffill(), "empty": a, "nobody treated": a.fillna(0)}
    data = cohort.assign(a=filled[between], x=cohort["x"].where(chosen))
    expected = by_hand("a ~ x", data, chosen)
    assert_allclose(lc.treatment_weights("a ~ x", data, **PANEL).values, expected, rtol=1e-7)


def test_a_regime_is_followed_through_visits_without_a_choice(cohort):
    chosen = cohort["time"] % 2 == 0
    data = cohort.assign(a=cohort["a"].where(chosen).groupby(cohort["id"]).ffill())
    data["x"] = data["x"].where(chosen)
    short = data[chosen].assign(y=data.groupby("id")["y"].transform("last"))
    call = {"treatment": "a ~ x", "regime": 1, **PANEL}
    found, expected = (lc.counterfactual_mean("y", d, **call) for d in (data, short))
    assert_allclose([found.params, found.bse], [expected.params, expected.bse], rtol=1e-7)


@pytest.mark.parametrize("split", [{"by_period": True}, {"by_history": True}, {"history": "all"}])
def test_a_numerator_of_one_is_one_probability(cohort, split):
    plain, stable = (
        lc.treatment_weights("a ~ x", cohort, numerator=top, **split, **PANEL).values
        for top in (None, "1")
    )
    share = cohort["a"].map(cohort["a"].value_counts(normalize=True))
    assert_allclose(stable / plain, share.groupby(cohort["id"]).cumprod(), rtol=1e-7)


def test_a_trend_in_treatment_and_outcome_does_not_confound_calibrated_weights():
    rng, n = np.random.default_rng(1), 2000
    data = pd.DataFrame({"id": np.repeat(range(n), 4), "time": np.tile(range(4), n)})
    data["x"] = rng.normal(size=4 * n)
    data["a"] = 1 * (rng.random(4 * n) < expit(0.3 * data["x"] + 0.6 * (data["time"] - 1.5)))
    data["y"] = data["a"] + data["x"] + data["time"] + rng.normal(size=4 * n)
    fit = lc.msm("y ~ a", data, treatment="a ~ x", numerator="1", method="seave", **PANEL)
    assert abs(fit.params["a"] - 1) < 3 * fit.bse["a"] < 0.15


def test_a_regime_of_three_levels_is_weighted_by_the_multinomial_model(cohort):
    data = cohort.assign(dose=np.digitize(cohort["y"], [1, 2.5]))
    fitted = sm.MNLogit(data["dose"], sm.add_constant(data["x"])).fit(disp=0).predict()
    found = lc.treatment_weights("dose ~ x", data, regime=1).values
    assert_allclose(found, (data["dose"] == 1) / fitted[:, 1], rtol=1e-6)


def test_a_rare_third_level_does_not_stop_a_regime(cohort):
    data = cohort.assign(dose=cohort["a"].mask(cohort["x"] == cohort["x"].max(), 2))
    weights = lc.treatment_weights("dose ~ x", data, regime=1)
    expected = lc.treatment_weights("a ~ x", data.assign(a=data["dose"] == 1), regime=1)
    assert_allclose(weights.values, expected.values)
    assert "against all others" in weights.warnings[0]


def test_a_lag_crossed_with_the_visit_is_a_model_for_each_visit(cohort):
    expected = lc.treatment_weights("a ~ lag(x)", cohort, by_period=True, **PANEL).values
    assert_allclose(lc.treatment_weights("a ~ C(time) * lag(x)", cohort, **PANEL).values, expected)
    with pytest.raises(lc.InputError, match="cannot estimate"):
        lc.treatment_weights("a ~ lag(x) + I(2 * lag(x))", cohort, **PANEL)


@pytest.mark.parametrize("seed", range(3))
def test_every_remedy_that_a_refusal_names_works(seed):
    call = {"data": treated_cohort(60, 6, seed), "treatment": "a ~ x + v", "regime": 1, **PANEL}
    with pytest.raises(lc.ConvergenceError, match="counterfactual_mean works with") as refusal:
        lc.counterfactual_mean("y", **call)
    for remedy in str(refusal.value).split("works with")[1].split(", or with"):
        settings = re.findall(r"(\w+)=(?:'(\w+)'|([\d.]+))", remedy)
        options = {name: word or float(number) for name, word, number in settings}
        assert np.isfinite(lc.counterfactual_mean("y", **call, **options).bse).all()


@pytest.mark.parametrize("keys", [{}, PANEL])
def test_weights_stay_with_their_rows_when_the_table_is_sorted_in_place(cohort, keys):
    data = cohort.copy()
    weights = lc.treatment_weights("a ~ x", data, **keys)
    expected = lc.gee(
        "y ~ a", cohort, weights=lc.treatment_weights("a ~ x", cohort, **keys), **keys
    )
    with warnings.catch_warnings(action="ignore"):  # pandas deprecates inplace
        data.sort_values("y", inplace=True)
    assert_allclose(lc.gee("y ~ a", data, weights=weights, **keys).params, expected.params)
    assert_allclose(weights.values[cohort.index], expected.weights.values)


def test_weights_are_refused_once_the_ids_name_other_subjects(cohort):
    data = cohort.copy()
    weights = lc.treatment_weights("a ~ x", data, **PANEL)
    expected = lc.gee("y ~ a", data, weights=weights, **PANEL).coef
    data["a"] = np.where(data["a"], "yes", "no")
    assert_allclose(lc.gee("y ~ a", data, weights=weights, **PANEL).coef, expected)
    data["id"] = data["id"].max() - data["id"]
    with pytest.raises(lc.InputError, match="Fit the weights again"):
        lc.gee("y ~ a", data, weights=weights, **PANEL)
