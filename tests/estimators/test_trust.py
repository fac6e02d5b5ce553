"""A fit warns where its intervals cannot be trusted, and is quiet where they can."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from support.worlds import treated_cohort

import longcausal as lc
from longcausal.weights.stability import tail_index

PANEL = {"id": "id", "time": "time"}
CALLS = {
    "gee": lambda d, **o: lc.gee("y ~ treated + x", d, **PANEL, **o),
    "qif": lambda d, **o: lc.qif("y ~ treated + x", d, corr="independence", **PANEL, **o),
    "msm": lambda d, **o: lc.msm("y ~ treated", d, treatment="treated ~ 1", id="id", **o),
    "snmm": lambda d, **o: lc.snmm(
        "y ~ treated", d.query("time == 0"), treatment="treated ~ 1", **o
    ),
    "gformula": lambda d, **o: lc.gformula(
        ["treated", "y ~ treated"], d, outcome="y", treatment="treated", **PANEL, **o
    ),
}


def clusters(treated, n=200, visits=4):
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(n), visits), "time": np.tile(range(visits), n)})
    data["x"], data["treated"] = rng.normal(size=len(data)), 1 * (data["id"] < treated)
    return data.assign(y=rng.normal(size=n)[data["id"]] + rng.normal(size=len(data)))


def said(call, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LongcausalWarning)
        return " ".join(call(*args, **options).warnings)


@pytest.mark.parametrize("vcov", ["robust", "jackknife"])
@pytest.mark.parametrize("name", ["gee", "msm", "snmm", "gformula"])
def test_a_term_that_one_subject_determines_is_named(name, vcov):
    message = said(CALLS[name], clusters(1), vcov=vcov)
    assert "a single subject (0)" in message
    assert "x," not in message


@pytest.mark.parametrize("name", CALLS)
def test_three_treated_subjects_call_for_the_jackknife_and_it_settles_the_matter(name):
    assert "Use vcov='jackknife'" in said(CALLS[name], clusters(3))
    assert not said(CALLS[name], clusters(3), vcov="jackknife")


@pytest.mark.parametrize("name", CALLS)
def test_a_balanced_trial_gets_no_warning(name):
    assert not said(CALLS[name], clusters(100))


def test_the_jackknife_covers_better_than_the_sandwich_in_a_small_study():
    covered = {"robust": [], "jackknife": []}
    for seed in range(120):
        data = treated_cohort(140, seed=seed).query("v == 0")
        for vcov, hits in covered.items():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", lc.LongcausalWarning)
                fit = lc.counterfactual_mean(
                    "y", data, treatment="a ~ x", regime=1, method="mle", vcov=vcov, **PANEL
                )
            low, high = fit.conf_int().loc["mean"]
            hits.append(low < 2.5 < high)
    assert np.mean(covered["jackknife"]) > max(np.mean(covered["robust"]), 0.92)


def test_joint_tests_keep_their_level_in_a_small_study():
    rng, rejected = np.random.default_rng(1), []
    for _ in range(200):
        data = pd.DataFrame(rng.normal(size=(20, 4)), columns=list("yabc"))
        fit = lc.gee("y ~ a + b + c", data, vcov="jackknife")
        rejected.append(fit.wald_test(["a", "b", "c"]).p_value < 0.05)
    assert 0 < np.mean(rejected) < 0.075


@pytest.mark.parametrize("index", [0.2, 0.6])
def test_the_tail_index_of_pareto_weights_is_found(index):
    weights = np.random.default_rng(2).random(20_000) ** -index
    assert tail_index(weights) == pytest.approx(index, rel=0.15)


def test_the_textbook_analysis_of_nhefs_gets_no_warning(nhefs):
    terms = (
        "sex + race + age + I(age**2) + C(education) + smokeintensity + I(smokeintensity**2) + "
        "smokeyrs + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + I(wt71**2)"
    )
    staying = lc.dropout_weights(f"wt82_71 ~ qsmk + {terms}", nhefs)
    for call in (lc.msm, lc.snmm):
        assert not said(call, "wt82_71 ~ qsmk", nhefs, treatment=f"qsmk ~ {terms}", weights=staying)


def warnings_of(call):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LongcausalWarning)
        return " ".join(call().warnings)


@pytest.mark.parametrize(
    "call",
    [
        lambda d: lc.gee("y ~ a", d),
        lambda d: lc.msm("y ~ a", d, treatment="a ~ x"),
        lambda d: lc.msm("y ~ a", d, treatment="a ~ x", outcome_model="y ~ a", estimator="dr"),
        lambda d: lc.snmm("y ~ a", d, treatment="a ~ x"),
        lambda d: lc.counterfactual_mean("y", d, treatment="a ~ x", regime=1),
    ],
)
def test_an_arm_without_events_warns(call):
    row = np.arange(600)
    data = pd.DataFrame({"a": 1 * (row < 50), "x": np.sin(row), "y": 1 * (row % 30 == 0)})
    assert "never varies" not in warnings_of(lambda: call(data))
    assert "never varies" in warnings_of(lambda: call(data.assign(y=data["y"] * (row >= 50))))


def test_model_based_errors_warn_where_they_ignore_a_correlation():
    rng, subject = np.random.default_rng(1), np.repeat(range(300), 6)
    data = pd.DataFrame({"id": subject, "arm": subject % 2})
    data["y"] = rng.normal(size=300)[subject] + rng.normal(size=len(subject))
    fit = partial(lc.gee, "y ~ arm", data, id="id", vcov="model")
    assert "working covariance" in warnings_of(fit)
    assert not warnings_of(partial(fit, corr="exchangeable"))


def test_a_contrast_of_two_small_groups_is_judged_on_its_own():
    group = np.repeat([0, 1, 2], [240, 3, 3])
    y = np.random.default_rng(0).normal(size=246) * np.where(group, 0.1, 5)
    fit = lc.gee("y ~ C(g)", pd.DataFrame({"g": group, "y": y}))
    assert not fit.warnings
    assert "too narrow" in warnings_of(lambda: fit.contrast([0, 1, -1]))


def test_heavy_truncation_warns_and_light_truncation_does_not():
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.normal(size=2000)})
    data["a"] = 1 * (rng.logistic(size=2000) < 1.2 * data["x"])
    weights = partial(lc.treatment_weights, "a ~ x", data)
    for heavy in ({"clip": 0.2}, {"cap": 4}):
        assert "Truncation" in warnings_of(partial(weights, **heavy))
    assert "Truncation" not in warnings_of(partial(weights, clip=0.01))


def test_many_sites_in_a_clean_trial_seldom_draw_a_warning():
    def warned(seed):
        rng = np.random.default_rng(seed)
        columns = {"arm": np.arange(200) % 2, "site": rng.integers(10, size=200)}
        data = pd.DataFrame(columns | {"y": rng.normal(size=200)})
        return bool(warnings_of(lambda: lc.gee("y ~ arm + C(site)", data)))

    assert np.mean([warned(seed) for seed in range(60)]) <= 0.1
