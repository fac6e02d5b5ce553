import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
BINOMIAL = {**KEYS, "family": "binomial"}


def counts(subjects=150, visits=3, seed=0):
    rng = np.random.default_rng(seed)
    d = pd.DataFrame({"id": np.repeat(range(subjects), visits)})
    d["time"], d["arm"] = np.tile(range(visits), subjects), d.id % 2
    d["n"] = rng.integers(1, 30, len(d))
    # A subject's own risk is scattered about a mean that is exactly logistic.
    risk = expit(-0.5 + 0.5 * d.arm + 0.2 * d.time) + rng.uniform(-0.3, 0.3, subjects)[d.id]
    return d.assign(s=rng.binomial(d.n, np.clip(risk, 0, 1)))


@pytest.mark.parametrize(("left", "trials"), [("s", "n"), ("s/n", None), ("I(s/n)", "n")])
def test_trials_are_the_expanded_zeros_and_ones(left, trials):
    d = counts()
    d.loc[0, ["s", "n"]] = 0
    long = d.loc[d.index.repeat(d.n)]
    long = long.assign(y=1 * (long.groupby(level=0).cumcount() < long.s))
    right = lc.gee("y ~ arm + time", long, id="id", family="binomial")
    for estimator in (lc.gee, lc.qif):
        fit = estimator(f"{left} ~ arm + time", d, **BINOMIAL, trials=trials, corr="independence")
        np.testing.assert_allclose(fit.params, right.params, atol=1e-6)
        np.testing.assert_allclose(fit.bse, right.bse, rtol=1e-5)
        assert fit.dropped == {"no trials": 1}
        assert not fit.warnings


@pytest.mark.parametrize("scale", [1, None])
def test_model_errors_are_those_of_a_binomial_glm(scale):
    d = counts()
    design = sm.add_constant(d[["arm", "time"]])
    model = sm.GLM(d.s / d.n, design, sm.families.Binomial(), var_weights=d.n)
    right = model.fit(scale=1.0 if scale else "X2")
    fit = lc.gee("s ~ arm + time", d, **BINOMIAL, trials="n", vcov="model", scale=scale)
    np.testing.assert_allclose(fit.bse, right.bse, rtol=1e-5)


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_trials_divide_the_working_variance(corr):
    d = counts()
    fit = lc.gee("s/n ~ arm + time", d, **BINOMIAL, corr=corr, vcov="model", scale=1)
    mean = fit.fittedvalues.to_numpy().reshape(-1, 3)
    n, s = d.n.to_numpy().reshape(-1, 3), d.s.to_numpy().reshape(-1, 3)
    design = sm.add_constant(d[["arm", "time"]]).to_numpy().reshape(-1, 3, 3)
    slopes, sd = design * (mean * (1 - mean))[..., None], np.sqrt(mean * (1 - mean) / n)
    variance = sd[:, :, None] * fit.working_correlation.to_numpy() * sd[:, None]
    left = np.linalg.solve(variance, slopes).swapaxes(1, 2)
    np.testing.assert_allclose((left @ (s / n - mean)[..., None]).sum(axis=0), 0, atol=1e-3)
    np.testing.assert_allclose(fit.cov, np.linalg.inv((left @ slopes).sum(axis=0)), rtol=1e-5)


@pytest.mark.parametrize("corr", ["independence", "exchangeable"])
def test_trials_with_dropout_weights_find_the_truth(corr):
    d = counts(6000)
    d["p"] = d.s / d.n
    stays = np.random.default_rng(1).random(len(d)) < expit(3 - 4 * d.groupby("id").p.shift())
    d = d[(stays | (d.time == 0)).groupby(d.id).cummin()]
    weights = lc.dropout_weights("p ~ lag(p)", d, **KEYS)
    fit = lc.gee("s/n ~ arm + time", d, **BINOMIAL, corr=corr, weights=weights)
    assert (np.abs(fit.params - [-0.5, 0.5, 0.2]) < 3 * fit.bse).all()
    naive = lc.gee("s/n ~ arm + time", d, **BINOMIAL)
    assert naive.params["time"] < 0.2 - 5 * naive.bse["time"]


def test_qif_with_trials_finds_the_truth_more_precisely():
    d = counts(3000)
    fit = lc.qif("s ~ arm + time", d, **BINOMIAL, trials="n", corr="ar1", bases=3)
    plain = lc.qif("p ~ arm + time", d.assign(p=d.s / d.n), **BINOMIAL, corr="ar1", bases=3)
    assert (np.abs(fit.params - [-0.5, 0.5, 0.2]) < 3 * fit.bse).all()
    assert fit.bse["time"] < plain.bse["time"]


def test_trials_given_as_weights_too_count_once():
    d = counts()
    both = lc.gee("s/n ~ arm", d, **BINOMIAL, weights="n")
    np.testing.assert_allclose(both.params, lc.gee("s/n ~ arm", d, **BINOMIAL).params)
    counted = lc.gee("p ~ arm", d.assign(p=d.s / d.n), **BINOMIAL, weights="n")
    assert any("set trials" in note for note in counted.notes)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("s ~ arm", {"trials": "n", "family": "poisson"}, "needs family='binomial'"),
        ("n ~ arm", {"trials": "s"}, "more successes than"),
        ("n/s ~ arm", {}, "more successes than"),
        ("I(s/7) ~ arm", {"trials": "n"}, "must count the successes"),
        ("s ~ arm", {"trials": "n + 0.5"}, "whole numbers"),
        ("s ~ arm", {"trials": [1, 2]}, "a column name"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.gee(formula, counts(), **BINOMIAL | options)
