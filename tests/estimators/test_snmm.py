import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import fsolve
from scipy.special import expit
from support.feedback import (
    FRAIL_TRUTH,
    LINEAR_TRUTH,
    frail_diaries,
    hidden_confounder,
    linear_feedback,
)
from support.numerical import stacked_covariance
from support.worlds import disguised, treated_cohort

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
LINEAR = KEYS | {"treatment": "a ~ x + lag(y) + lag(a) + v"}
FRAIL = KEYS | {"treatment": "a ~ y + lag(a, fill=0)", "scale": "multiplicative", "lags": 2}


def everything(fit):
    return pd.concat([fit.tidy(), fit.regimes.tidy()]).set_index("term")


@pytest.mark.parametrize("scale", ["additive", "multiplicative"])
def test_estimates_and_errors_solve_the_whole_stack(scale):
    data = frail_diaries(150, 5, seed=2)
    y, a = (data.pivot(index="time", columns="id", values=c).to_numpy() for c in "ya")
    history = np.stack([np.ones_like(y), y, np.vstack([0 * a[:1], a[:-1]])], axis=-1)

    def shifted(outcome, effect):
        return outcome + effect if scale == "additive" else outcome * np.exp(effect)

    def scores(parameters):
        gamma, first, second, psi, means = np.split(parameters, [3, 6, 9, 11])
        excess = a - expit(history @ gamma)
        near = shifted(y[1:], -psi[0] * a[:-1]) - history[:-1] @ first
        never = shifted(y[2:], -psi[0] * a[1:-1] - psi[1] * a[:-2])
        far = never - history[:-2] @ second
        parts = [history * excess[..., None], history[:-1] * near[..., None]]
        parts += [history[:-2] * far[..., None], excess[:-1] * near, excess[:-2] * far]
        parts += [shifted(never, psi.sum()) - means[0], never - means[1]]
        return np.column_stack([part.sum(axis=0) for part in parts])

    root = fsolve(lambda parameters: scores(parameters).sum(axis=0), np.zeros(13), xtol=1e-12)
    found = everything(lc.snmm("y ~ a", data, **FRAIL | {"scale": scale})).iloc[:4]
    assert_allclose(found["estimate"], root[9:], atol=1e-7)
    assert_allclose(
        found["std_error"], np.sqrt(np.diag(stacked_covariance(scores, root)))[9:], 1e-5
    )


def test_a_point_treatment_has_the_closed_form(nhefs):
    data, terms = nhefs.dropna(subset="wt82_71"), "sex + age + wt71 + smokeyrs"
    excess = smf.logit(f"qsmk ~ {terms}", data).fit(disp=0).resid_response
    fit = lc.snmm("wt82_71 ~ qsmk", data, treatment=f"qsmk ~ {terms}")
    # The logistic score equations already make A - p orthogonal to the working terms.
    assert fit.params["qsmk"] == pytest.approx(excess @ data["wt82_71"] / (excess @ data["qsmk"]))
    keyed = lc.snmm("wt82_71 ~ qsmk", data[::-1], treatment=f"qsmk ~ {terms}", id="seqn")
    assert_allclose(everything(keyed), everything(fit), atol=1e-7)


@pytest.mark.parametrize(
    ("world", "options", "truth"),
    [(linear_feedback, LINEAR, LINEAR_TRUTH), (frail_diaries, FRAIL, FRAIL_TRUTH)],
    ids=["additive", "multiplicative"],
)
def test_intervals_cover_under_feedback(world, options, truth):
    fits = [lc.snmm("y ~ a", world(seed=seed), **options) for seed in range(400)]
    error = np.array([[*fit.coef, *fit.regimes.coef] for fit in fits]) - truth
    spread = np.sqrt([[*np.diag(fit.cov), *np.diag(fit.regimes.cov)] for fit in fits])
    covered = np.abs(error) < 1.96 * spread
    assert 0.93 <= covered.mean() <= 0.97
    assert_allclose(covered.mean(axis=0), 0.95, atol=3.5 * np.sqrt(0.95 * 0.05 / 400))
    assert (np.abs(error.mean(axis=0)) < 3.5 * error.std(axis=0) / np.sqrt(400)).all()


def test_a_marginal_regression_misses_the_same_effects():
    data = frail_diaries(5000)
    naive = lc.qif("y ~ lag(a) + lag(a, 2)", data, **KEYS, family="poisson", corr="independence")
    assert naive.conf_int().iloc[1, 0] > FRAIL_TRUTH[0] + 0.1


def test_one_effect_for_all_lags_or_for_each_outcome_visit():
    data = hidden_confounder(6000, strength=0.0, decay=1.0)
    options = KEYS | {"treatment": "a ~ x", "outcome_model": "lag(y)"}
    single, by_visit = (lc.snmm("y ~ a", data, **options, by=by) for by in ("none", "visit"))
    assert list(by_visit.terms) == ["a [time 0]", "a [time 1]", "a [time 2]"]
    for fit in (single, by_visit):
        assert (np.abs(fit.params - 0.5) < 3 * fit.bse).all()
        assert fit.regimes.params["difference"] == pytest.approx(3 * fit.params.iloc[-1])


def test_modifiers():
    data = hidden_confounder(6000, strength=0.0, decay=0.0)
    data["sex"] = np.where(data["id"] % 2, "m", "f")
    data["y"] += (data["sex"] == "m") * data["a"]
    fit = lc.snmm("y ~ a + a:sex", data, **KEYS, treatment="a ~ x", lags=1)
    assert (np.abs(fit.params - [0.5, 1, 0, 0]) < 3 * fit.bse).all()
    assert fit.regimes.params["difference"] == pytest.approx(fit.coef @ [1, 0.5, 1, 0.5])
    assert fit.tables()["effects"]["lag"].tolist() == [0, 0, 1, 1]
    moving = lc.snmm("y ~ a + a:x + a:lag(a)", data, **KEYS, treatment="a ~ x", lags=0)
    assert moving.regimes is None
    assert "no always-never contrast" in moving.summary()


def test_the_outcome_model_rescues_a_wrong_treatment_model():
    data = hidden_confounder(6000, strength=0.0, decay=0.0)
    wrong, rescued = (
        lc.snmm("y ~ a", data, **KEYS, treatment="a ~ 1", lags=0, outcome_model=model)
        for model in (None, "x")
    )
    assert wrong.coef[0] > 1
    assert abs(rescued.coef[0] - 0.5) < 3 * rescued.bse.iloc[0]


def test_dropout_weights_remove_the_bias_of_informative_loss():
    data = linear_feedback(8000, seed=4)
    previous = data.groupby("id")["y"].shift()
    leaves = np.random.default_rng(4).random(len(data)) > expit(2.5 - 0.7 * previous)
    data = data[~leaves.groupby(data["id"]).cummax()]
    weights = lc.dropout_weights("y ~ lag(y)", data, **KEYS)
    plain, weighted = (
        everything(lc.snmm("y ~ a", data, **LINEAR, weights=w)) for w in (None, weights)
    )
    assert (np.abs(weighted["estimate"] - LINEAR_TRUTH) < 3 * weighted["std_error"]).all()
    assert plain.loc["never", "conf_high"] < LINEAR_TRUTH[-2]


@pytest.mark.parametrize("weighted", [False, True])
def test_the_bootstrap_agrees_with_the_sandwich(weighted):
    data = frail_diaries(400, 5)
    data = data[data["time"] < 2 + data["id"] % 7]
    weights = lc.dropout_weights("y ~ lag(y) + time", data, **KEYS) if weighted else None
    robust, resampled = (
        everything(lc.snmm("y ~ a", data, **FRAIL, weights=weights, vcov=vcov, draws=300))
        for vcov in ("robust", "bootstrap")
    )
    assert_allclose(resampled["std_error"], robust["std_error"], rtol=0.15)


def test_a_treatment_that_never_stops():
    rng = np.random.default_rng(0)
    data = hidden_confounder(4000, strength=0.0, decay=0.0)
    data["a"] = (data["a"] * (rng.random(len(data)) < 0.5)).groupby(data["id"]).cummax()
    data["y"] = 0.5 * data["a"] + data["x"] + rng.normal(size=len(data))
    fit = lc.snmm("y ~ a", data, **KEYS, treatment="a ~ x", absorbing=True)
    assert (np.abs(fit.params - [0.5, 0, 0]) < 3 * fit.bse).all()


def test_a_baseline_visit_without_treatment_shortens_the_default_lags():
    data = linear_feedback().assign(a=lambda d: d["a"] * (d["time"] > 0))
    assert lc.snmm("y ~ a", data, **LINEAR).tables()["effects"]["lag"].tolist() == [0, 1, 2]
    assert lc.snmm("y ~ a", data, **LINEAR, by="visit").terms[0] == "a [time 1]"


def test_one_subject_and_a_constant_outcome_are_refused():
    with pytest.raises(lc.InputError, match="more subjects"):
        lc.snmm("y ~ a", linear_feedback(1, 30), **KEYS, treatment="a ~ 1", lags=1)
    with pytest.raises(lc.InputError, match="constant"):
        lc.snmm("y ~ a", linear_feedback().assign(y=1), **LINEAR)


def test_order_labels_units_and_missing_days_do_not_matter():
    data = linear_feedback(300)
    data.loc[::23, ["a", "y", "x"]] = np.nan
    fit = lc.snmm("y ~ a", data, **LINEAR)
    assert fit.dropped["y missing"] == 53
    other = disguised(data.dropna())
    other = other.assign(a=other["a"].map({0: "control", 1: "active"}), x=1e6 * other["x"] + 3e7)
    same = lc.snmm("y ~ a", other, **LINEAR, reference={"a": "control"})
    assert_allclose(everything(same), everything(fit), atol=1e-6)
    assert "a = active against control" in same.summary()


def test_a_probability_out_of_range_is_flagged():
    data = frail_diaries(300, 12)
    data["y"] = data["y"].where(data.groupby("id")["a"].shift() != 1, data["id"] % 10 > 0) * 1.0
    with pytest.warns(lc.LongcausalWarning, match="outside 0 to 1"):
        lc.snmm("y ~ a", data, **FRAIL | {"by": "none", "lags": 4})


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a + x", {}, "must hold the current treatment"),
        ("y ~ lag(a)", {}, "must hold the current treatment"),
        ("y ~ a + a:v + a:I(2 * v)", {}, "cannot estimate a:I"),
        ("y ~ a", {"scale": "multiplicative"}, "0 or more"),
        ("y ~ a", {"scale": "additiv"}, "Did you mean 'additive'"),
        ("y ~ a", {"lags": 4}, "from 0 to 3"),
        ("y ~ a", {"treatment": "a ~ y", "delay": 0}, "Use lag.y., or delay=1"),
        ("y ~ a", {"outcome_model": "a"}, "current value"),
        ("y ~ a", {"treatment": "time ~ x"}, "two levels"),
        ("y ~ a", {"treatment": "a ~ x + copy"}, "separation"),
        ("y ~ a", {"time": None}, "Give the time column"),
        ("y ~ a", {"weights": "x"}, "dropout_weights"),
        ("copy ~ a", {"scale": "multiplicative", "lags": 0}, "no solution"),
    ],
)
def test_refusals(formula, options, message):
    data = linear_feedback(100).assign(copy=lambda d: d["a"])
    with pytest.raises(lc.LongcausalError, match=message):
        lc.snmm(formula, data, **LINEAR | options)


@pytest.mark.parametrize("decay", [0.0, 0.5, 1.0])
def test_the_true_confounding_function_recovers_the_effect(decay):
    data = hidden_confounder(10_000, strength=0.4, decay=decay)
    found = lc.sensitivity(
        "y ~ a", data, **KEYS, treatment="a ~ x", strengths=[0, 0.4], decay=decay
    )
    effects = 0.5 * decay ** np.arange(3)
    truth = [*effects, effects.sum(), 0, effects.sum()]
    naive, corrected = (part for _, part in found.curve.groupby("strength"))
    assert (np.abs(corrected["estimate"] - truth) < 3 * corrected["std_error"]).all()
    assert naive["conf_low"].iloc[-1] > 1.4 * effects.sum()
    assert found.tipping_point == pytest.approx(0.9, abs=0.08)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("options", [LINEAR, FRAIL], ids=["additive", "multiplicative"])
def test_tipping_points_are_where_the_curve_and_its_limit_cross_zero(options, sign):
    data = linear_feedback() if options is LINEAR else frail_diaries(600)
    data = data if sign > 0 else data.assign(a=1 - data["a"])
    found = lc.sensitivity("y ~ a", data, **options)
    assert 0 < sign * found.interval_tipping_point < sign * found.tipping_point
    plain = found.tidy().set_index("strength").loc[0.0]
    assert plain["estimate"] == pytest.approx(lc.snmm("y ~ a", data, **options).regimes.coef[-1])
    points = [found.tipping_point, found.interval_tipping_point]
    at = lc.sensitivity("y ~ a", data, **options, strengths=points).tidy().set_index("strength")
    assert_allclose(sign * at.loc[points, "statistic"], [0, 1.96], atol=1e-3)


def test_a_multiplicative_strength_is_a_log_ratio(nhefs):
    options = {"treatment": "qsmk ~ age + sex", "scale": "multiplicative", "term": "qsmk"}
    found = lc.sensitivity("death ~ qsmk", nhefs, **options, strengths=[0, 0.2])
    assert np.diff(found.tidy()["estimate"]) == pytest.approx(-0.2)
    assert found.interval_tipping_point == 0
    with pytest.raises(lc.InputError, match="log ratios"):
        lc.sensitivity("death ~ qsmk", nhefs, **options, strengths=[1000])
    assert "includes zero even without confounding" in found.conclusion


@pytest.mark.parametrize(
    "options", [{"decay": 2}, {"strengths": ["big"]}, {"strengths": []}, {"term": "diference"}]
)
def test_sensitivity_refuses_bad_options(options):
    with pytest.raises(lc.InputError, match=next(iter(options))):
        lc.sensitivity("y ~ a", linear_feedback(100), **LINEAR, **options)


def test_the_regimes_say_which_label_is_always():
    data = treated_cohort().assign(a=lambda d: np.where(d["a"], "drug", "placebo"))
    fit = lc.snmm("y ~ a", data, treatment="a ~ x", id="id", time="time")
    assert "Always is 'placebo', and never is 'drug'." in str(fit.regimes.summary())
