import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from support.worlds import disguised, treated_cohort

import longcausal as lc

PANEL = {"id": "id", "time": "time"}


@pytest.fixture(scope="module")
def cohort():
    return treated_cohort(visits=3)


def test_pooled_stabilised_weights_match_statsmodels(cohort):
    data = cohort.assign(before=cohort.groupby("id")["a"].shift(fill_value=0))

    def probability(formula):
        p = smf.logit(formula, data).fit(disp=0).predict()
        return pd.Series(np.where(data["a"] == 1, p, 1 - p))

    ratio = probability("a ~ before") / probability("a ~ x + before")
    weights = lc.treatment_weights(
        "a ~ x + lag(a, fill=0)", cohort, numerator="lag(a, fill=0)", **PANEL
    )
    assert_allclose(weights.values, ratio.groupby(data["id"]).cumprod(), rtol=1e-7)


def test_first_visit_is_weighted_although_its_lag_does_not_exist(cohort):
    first = cohort[cohort["time"] == 0]
    weights = lc.treatment_weights("a ~ x + lag(a)", cohort, **PANEL)
    assert_allclose(weights.values[first.index], lc.treatment_weights("a ~ x", first).values)


def test_several_levels_match_statsmodels(cohort):
    data = cohort.assign(dose=pd.cut(cohort["y"], [-99, 1, 2, 99], labels=["lo", "mid", "hi"]))
    codes = data["dose"].cat.codes.to_numpy()
    fitted = sm.MNLogit(codes, sm.add_constant(data["x"])).fit(disp=0).predict()
    expected = 1 / fitted[np.arange(len(data)), codes]
    assert_allclose(lc.treatment_weights("dose ~ x", data).values, expected, rtol=1e-6)


@pytest.mark.parametrize("options", [{"regime": (1, 0, 1)}, {"regime": 1, "history": "all"}])
def test_seave_weights_sum_to_n_and_balance(cohort, options):
    weights = lc.treatment_weights("a ~ x + v", cohort, method="seave", **PANEL, **options)
    w = weights.values.to_numpy().reshape(3, -1)
    x = cohort["x"].to_numpy().reshape(3, -1)
    previous = np.vstack([np.ones(600), w[:-1]])
    assert_allclose(w.sum(axis=1), 600, rtol=0, atol=1e-8)
    assert_allclose((w * x).sum(axis=1), (previous * x).sum(axis=1), rtol=0, atol=1e-8)
    balance = weights.balance()
    assert balance["smd_after"].abs().max() < 1e-8 < 0.1 < balance["smd_before"].abs().max()


def test_stabilised_seave_balances_every_arm(cohort):
    weights = lc.treatment_weights("a ~ x + lag(a)", cohort, method="seave", numerator="1", **PANEL)
    assert weights.balance()["smd_after"].abs().max() < 1e-8
    assert_allclose(weights.summary()["mean"], 1)


def test_cbps_balances_the_arms_against_each_other(cohort):
    w = lc.treatment_weights("a ~ x + v", cohort, method="cbps").values
    totals = cohort[["x", "v"]].assign(one=1).mul(w, axis=0).groupby(cohort["a"]).sum()
    assert_allclose(totals.loc[0], totals.loc[1], atol=1e-7)


def test_clip_and_cap_are_applied_and_counted(cohort):
    plain = lc.treatment_weights("a ~ x", cohort).values
    clipped = lc.treatment_weights("a ~ x", cohort, clip=0.25)
    capped = lc.treatment_weights("a ~ x", cohort, cap=3)
    assert_allclose(clipped.values, plain.clip(4 / 3, 4))
    assert_allclose(capped.values, plain.clip(upper=3))
    assert clipped.summary()["clipped"].sum() == (~plain.between(4 / 3, 4)).sum() > 0
    assert capped.summary()["capped"].sum() == (plain > 3).sum() > 0
    assert_allclose(capped.summary()["ess"], capped.values.sum() ** 2 / (capped.values**2).sum())


@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
def test_row_order_ids_units_and_labels_do_not_matter(cohort, method):
    expected = lc.treatment_weights("a ~ x + lag(a)", cohort, method=method, **PANEL).values
    other = disguised(cohort.assign(expected=expected))
    other["x"] = 3e6 + 1e6 * other["x"]
    other["a"] = np.where(other["a"], np.resize(["Yes", "yes", "YES "], len(other)), "no")
    values = lc.treatment_weights("a ~ lag(a) + x", other, method=method, **PANEL).values
    assert values.index.equals(other.index)
    assert_allclose(values, other["expected"], rtol=1e-7)


@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
def test_rare_treatment_converges(method):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"x": rng.normal(size=5000), "a": rng.random(5000) < 0.01})
    w = lc.treatment_weights("a ~ x", data, method=method).values
    assert w[data["a"]].sum() == pytest.approx(5000, rel=0.05)


def test_absorbing_treatment_models_only_those_who_can_switch(cohort):
    data = cohort.assign(a=cohort.groupby("id")["a"].cummax())
    w = (
        lc.treatment_weights("a ~ x", data, absorbing=True, **PANEL)
        .values.to_numpy()
        .reshape(3, -1)
    )
    started = data["a"].to_numpy()[:600] == 1
    assert_allclose(w[2, started], w[0, started])
    assert (w[1, ~started] > w[0, ~started]).all()


def test_unreachable_balance_names_the_visit_and_covariate(cohort):
    data = cohort.assign(
        z=np.where(cohort["time"] == 1, 10 * cohort["a"], 0) + cohort["x"] ** 2 / 9
    )
    call = {"method": "seave", "regime": 1, **PANEL}
    with pytest.raises(lc.ConvergenceError, match=r"Balance cannot.*time = 1.* on z\."):
        lc.treatment_weights("a ~ x + z", data, **call)
    assert "ridge=0.001" in " ".join(
        lc.treatment_weights("a ~ x + z", data, ridge=0.001, **call).notes
    )


def test_gaps_are_refused_or_censored(cohort):
    data = cohort[~((cohort["id"] == 7) & (cohort["time"] == 1))]
    with pytest.raises(lc.InputError, match=r"1 subjects return.*id 7.*gaps='censor'"):
        lc.treatment_weights("a ~ x", data, **PANEL)
    weights = lc.treatment_weights("a ~ x", data, gaps="censor", **PANEL)
    assert data.loc[weights.values.isna(), ["id", "time"]].to_numpy().tolist() == [[7, 2]]


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("a ~ x + I(2 * x)", {}, r"treatment model.*I\(2 \* x\)"),
        ("a ~ xx", {}, "Did you mean 'x'"),
        ("y ~ x", {}, "different values"),
        ("a ~ x", {"method": "saeve"}, "Did you mean 'seave'"),
        ("a ~ x", {"metod": "mle"}, "Did you mean 'method'"),
        ("a ~ x", {"clip": 0.9}, "below 0.5"),
        ("a ~ x", {"regime": (1, 1), **PANEL}, "3 visits"),
    ],
)
def test_refusals(cohort, formula, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.treatment_weights(formula, cohort, **options)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_separation_is_refused_unless_its_limit_is_asked_for(cohort, method):
    data = cohort.assign(always=(cohort["id"] < 30) & (cohort["a"] == 1))
    with pytest.raises(lc.ConvergenceError, match="always"):
        lc.treatment_weights("a ~ x + always", data, method=method, regime=1)
    weights = lc.treatment_weights(
        "a ~ x + always", data, method=method, regime=1, separation="limit"
    )
    others = lc.treatment_weights("a ~ x", data[~data["always"]], method=method, regime=1)
    assert_allclose(weights.values, others.values.reindex(data.index, fill_value=1.0))
    assert f"predicts {data['always'].sum()} rows perfectly" in weights.notes[-1]
