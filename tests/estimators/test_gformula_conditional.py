"""Random intercepts and subject-by-subject fits, in worlds with hidden subject effects."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, log_expit
from support.diaries import ROLES, long_frame
from support.numerical import jacobian, stacked_covariance

import longcausal as lc

MODELS = ["y ~ lag(y) + lag(a)", "a ~ y"]


def frail(n, visits, seed, treat=None):
    """One hidden trait raises both illness and stress, from the second visit on."""
    rng = np.random.default_rng(seed)
    (trait, temper), (y, a) = rng.normal(size=(2, n)), np.zeros((2, visits, n))
    for t in range(visits):
        eta = -1 + 0.8 * y[t - 1] + 0.5 * a[t - 1] + 0.9 * trait if t else 0.0
        y[t] = rng.random(n) < expit(eta)
        stressed = rng.random(n) < expit(-0.5 + 0.6 * y[t] + trait + 0.8 * temper)
        a[t] = stressed if treat is None else treat
    return long_frame(y=y.T, a=a.T)


@pytest.fixture(scope="module")
def truth():
    means = [frail(40_000, 12, 0, level).query("time > 7")["y"].mean() for level in (0, 1)]
    return means[1] - means[0]


@pytest.fixture(scope="module")
def data():
    return frail(300, 12, 1)


@pytest.fixture(scope="module")
def mixed(data):
    return lc.gformula(MODELS, data, heterogeneity="random_intercept", **ROLES)


def test_random_intercepts_remove_the_confounding_that_common_models_keep(data, mixed, truth):
    term = "always - never"
    common = lc.gformula(MODELS, data, **ROLES)
    assert common.params[term] - truth > 4 * common.bse[term]
    assert abs(mixed.params[term] - truth) < 2.5 * mixed.bse[term]
    intercepts = mixed.tables()["random_intercepts"]
    np.testing.assert_allclose(intercepts["sd"], [0.9, 1.28], atol=0.25)
    assert intercepts["correlation_y"][1] == pytest.approx(0.78, abs=0.2)


def test_the_fit_maximises_the_likelihood_integrated_on_a_plain_grid(data, mixed):
    y, a = (data[name].to_numpy(dtype=int).reshape(300, 12) for name in "ya")
    z = np.linspace(-6, 6, 31)
    prior = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    # A subject's likelihood depends only on how often each pattern occurs.
    ill = np.eye(8)[4 * y[:, 1:] + 2 * y[:, :-1] + a[:, :-1]].sum(axis=1)
    stress = np.eye(4)[2 * a + y].sum(axis=1)
    now, before, treated = np.array(list(np.ndindex(2, 2, 2))).T[..., None]
    z1, z2 = np.repeat(z, len(z)), np.tile(z, len(z))

    def by_subject(b):
        first = log_expit((2 * now - 1) * (b[0] + b[1] * before + b[2] * treated + b[3] * z))
        eta = b[4] + b[5] * treated[:4] + b[6] * z1 + b[7] * z2
        second = np.exp(stress @ log_expit((2 * before[:4] - 1) * eta)).reshape(300, len(z), -1)
        return np.log((np.exp(ill @ first) * (second @ prior)) @ prior)

    table = mixed.tables()["models"]
    cov = stacked_covariance(lambda b: jacobian(by_subject, b, 1e-3), table["estimate"])
    scores = jacobian(by_subject, table["estimate"]).sum(axis=0)
    assert (np.abs(cov @ scores) < 0.02 * table["std_error"]).all()
    np.testing.assert_allclose(table["std_error"], np.diag(cov) ** 0.5, rtol=0.02)


def test_a_normal_outcome_agrees_with_a_linear_mixed_model():
    rng = np.random.default_rng(5)
    # Everyone is treated at half the visits, so treatment says nothing about the intercept.
    a = rng.permuted(np.tile([0, 1], (150, 4)), axis=1)
    data = long_frame(
        a=a, y=1e3 * (5 + a + 2 * rng.normal(size=(150, 1)) + rng.normal(size=a.shape))
    )
    found = lc.gformula(["a ~ 1", "y ~ a"], data, heterogeneity="random_intercept", **ROLES)
    peer = smf.mixedlm("y ~ a", data, groups="id").fit(reml=False)
    np.testing.assert_allclose(found.params[["never", "always - never"]], peer.fe_params, rtol=1e-4)
    sd = found.tables()["random_intercepts"]["sd"]
    assert sd[1] == pytest.approx(peer.cov_re.iloc[0, 0] ** 0.5, rel=1e-3)
    np.testing.assert_allclose(found.bse[["never", "always - never"]], peer.bse_fe, rtol=0.15)


@pytest.mark.parametrize("engine", ["exact", "stationary", "monte_carlo"])
def test_long_series_give_each_subject_their_own_answer(truth, engine):
    data = frail(100, 250, 2).assign(v=lambda d: d["id"] % 2)
    options = {"heterogeneity": "by_subject", "engine": engine, "until": 25, "paths": 20_000}
    found = lc.gformula([f"{MODELS[0]} + v", "a"], data, **options, **ROLES)
    assert abs(found.params["always - never"] - truth) < 3 * found.bse["always - never"]
    own = data[data["id"] == 7]
    b = smf.logit("y ~ y.shift() + a.shift()", own).fit(disp=0).params.to_numpy()
    onset, stay = expit(b[0] + b[2]), expit(b.sum())
    means = found.tables()["subjects"]["mean_always"]
    tolerance = 0.03 if engine == "monte_carlo" else 1e-6
    assert means[7] == pytest.approx(onset / (1 - stay + onset), abs=tolerance)
    assert found.bse["always"] == pytest.approx(means.sem(ddof=0))


def test_short_series_are_counted(data):
    with pytest.warns(lc.LongcausalWarning, match="selected group"):
        found = lc.gformula([MODELS[0], "a"], data, heterogeneity="by_subject", **ROLES)
    status = found.tables()["subjects"]["status"]
    constant = data.query("time > 0").groupby("id")["y"].nunique() == 1
    assert (status == "the response never changes").tolist() == constant.tolist()
    assert f"{(status == 'fitted').sum()} of 300 subjects" in str(found.summary())
    with pytest.raises(lc.ConvergenceError, match=r"0 of 300.*too few visits: 300"):
        lc.gformula([MODELS[0], "a"], data.query("time < 4"), heterogeneity="by_subject", **ROLES)
