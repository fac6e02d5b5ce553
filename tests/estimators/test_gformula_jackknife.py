"""The g-formula's one-step jackknife against refitting without each subject."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit
from support.diaries import long_frame

import longcausal as lc

pytestmark = pytest.mark.filterwarnings("ignore:The interval for")
ROLES = {"outcome": "y", "treatment": "a", "id": "id", "time": "time"}
REGIMES = {"never": 0, "always": 1}
TERMS = ["never", "always", "always - never"]


def study(subjects, visits, seed=0):
    rng = np.random.default_rng(seed)
    shape = subjects, visits
    v = np.repeat(rng.lognormal(size=(subjects, 1)), visits, axis=1)
    a, x = 1.0 * (rng.random(shape) < 0.5), rng.normal(size=shape)
    x[:, 1:] -= 0.5 * a[:, :-1]
    own = rng.normal(size=(subjects, 1))
    return long_frame(
        v=v,
        g=1.0 * (v > 1),
        a=a,
        x=x,
        k=rng.integers(0, 3, shape),
        y=a * (1 + v) + x + rng.normal(size=shape),
        ill=1.0 * (rng.random(shape) < expit(a - 0.5 + own)),
    )


def moves(models, data, who=None, **options):
    """The jackknife's, the sandwich's and the refits' changes when a subject is left out."""
    options = ROLES | {"regimes": REGIMES} | options
    jack, plain = (lc.gformula(models, data, vcov=v, **options) for v in ("jackknife", "robust"))
    np.testing.assert_array_equal(jack.coef, plain.coef)
    who = jack.influence.index if who is None else jack.influence.index[who]
    without = [lc.gformula(models, data[data["id"] != i], **options).params[TERMS] for i in who]
    refitted = jack.params[TERMS].to_numpy() - np.array(without)
    return *(fit.influence.loc[who, TERMS].to_numpy() for fit in (jack, plain)), refitted


@pytest.mark.parametrize("engine", ["exact", "monte_carlo", "stationary"])
def test_a_linear_model_is_exact(engine):
    paths = {"paths": 100} if engine == "monte_carlo" else {}
    data = study(10, 3).drop(index=[4, 8, 20])
    jack, plain, refitted = moves(["a", "y ~ a * v"], data, engine=engine, **paths)
    np.testing.assert_allclose(jack, refitted, atol=1e-9)
    assert np.abs(plain - refitted).max() > 0.05


def test_a_subject_who_starts_no_history_still_leaves_the_models():
    data = study(10, 3)
    data.loc[data["id"] == data["id"].iloc[0], "g"] = np.nan
    regimes = {"never": 0, "always": "g >= 0"}
    jack, _, refitted = moves(["a", "y ~ a * v"], data, regimes=regimes)
    np.testing.assert_allclose(jack, refitted, atol=1e-9)


@pytest.mark.parametrize(
    ("models", "options"),
    [
        (["a", "ill ~ a + lag(ill, fill=0) + g"], {"outcome": "ill"}),
        (["a", "ill ~ a + lag(ill, fill=0) + g"], {"outcome": "ill", "engine": "stationary"}),
        ([{"formula": "k ~ lag(a) + g", "family": "multinomial"}, "a", "y ~ a + C(k)"], {}),
    ],
)
def test_other_models_are_close(models, options):
    jack, plain, refitted = moves(models, study(25, 8), slice(6), **options)
    assert np.linalg.norm(jack - refitted) < 0.1 * np.linalg.norm(refitted)
    assert np.linalg.norm(jack - refitted) < np.linalg.norm(plain - refitted)


def test_random_intercepts_are_close_where_a_subject_has_leverage():
    data = study(25, 8)
    data["y"] += np.random.default_rng(1).normal(size=25)[data["id"]]
    extreme = np.argsort(data.groupby("id")["v"].first().to_numpy())[-3:]
    models = ["a ~ 1", "y ~ a * v"]
    jack, plain, refitted = moves(models, data, extreme, heterogeneity="random_intercept")
    assert np.linalg.norm(jack - refitted) < 0.1 * np.linalg.norm(refitted)
    assert np.linalg.norm(jack - refitted) < np.linalg.norm(plain - refitted)


def test_simulated_covariates_are_close():
    models = ["x ~ lag(a) + v", "a", "y ~ a * v + x"]
    jack, plain, refitted = moves(models, study(12, 4), paths=20_000)
    assert np.linalg.norm(jack - refitted) < 0.1 * np.linalg.norm(refitted)
    assert np.linalg.norm(jack - refitted) < np.linalg.norm(plain - refitted)


def test_subjects_own_models_are_exact():
    jack, _, refitted = moves(["a", "y ~ a"], study(6, 20), heterogeneity="by_subject")
    np.testing.assert_allclose(jack, refitted, atol=1e-9)


def test_the_sandwich_warns_where_the_jackknife_is_much_wider():
    data = study(15, 3)
    with pytest.warns(lc.LongcausalWarning, match="vcov='jackknife'"):
        lc.gformula(["a", "y ~ a * v"], data, **ROLES)
    assert not lc.gformula(["a", "y ~ a * v"], data, vcov="jackknife", **ROLES).warnings


def test_limits_at_every_time_take_the_t_reference():
    fit = lc.gformula(["a", "y ~ a * v"], study(15, 3), vcov="jackknife", **ROLES)
    steps = fit.influence["always - never"]
    margin = stats.t.ppf(0.975, (steps**2).sum() ** 2 / (steps**4).sum()) * np.linalg.norm(steps)
    rows = fit.over_time.query("term == 'always - never'")
    np.testing.assert_allclose(rows["conf_high"] - rows["estimate"], margin)
    assert "Jackknife" in fit.summary()
