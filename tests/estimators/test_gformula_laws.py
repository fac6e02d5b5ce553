"""Laws that fit the values: against SciPy, statsmodels, differences and known truths."""

from itertools import chain

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit
from support.diaries import long_frame

import longcausal as lc
from longcausal.core.streams import stream
from longcausal.models.forms import Form

pytestmark = pytest.mark.filterwarnings("error::longcausal.LongcausalWarning")
ROLES = {"outcome": "y", "treatment": "a", "id": "id", "time": "time"}
FORMS = {
    "lognormal": Form("lognormal"),
    "logit-normal": Form("bounded", bounds=(-1, 4)),
    "censored": Form("bounded", bounds=(0, 1.5), censored=True),
    "rounded": Form("bounded", True, (0, 3), True),
    "negative binomial": Form("negative_binomial", True),
    "zero or lognormal": Form("zero_inflated"),
    "zero or count": Form("zero_inflated", True),
}
# The covariate at a visit, given the linear predictor that earlier treatment sets.
DRAWS = {
    "lognormal": lambda rng, eta: rng.lognormal(eta),
    "bounded": lambda rng, eta: 100 * expit(rng.normal(eta - 2, 2)),
    "zero_inflated": lambda rng, eta: rng.lognormal(eta) * (rng.random(eta.shape) < expit(eta)),
    "negative_binomial": lambda rng, eta: rng.poisson(rng.gamma(1, 3 * np.exp(eta))),
    "poisson": lambda rng, eta: rng.poisson(1.5 * np.exp(eta)),
    "multinomial": lambda rng, eta: (
        2 * rng.binomial(1, expit(eta)) + rng.binomial(1, 0.1, eta.shape)
    ),
    "gaussian": lambda rng, eta: rng.normal(eta),
    "floored": lambda rng, eta: rng.normal(eta).clip(0, 1),
}


def study(law, subjects=1500, seed=0):
    """The outcome is the treatment plus noise, so a rule's mean is the share that it treats."""
    rng = np.random.default_rng(seed)
    a = rng.integers(0, 2, (subjects, 2))
    x = DRAWS[law](rng, -0.7 * np.column_stack([0 * a[:, 0], a[:, 0]]))
    return long_frame(a=a, x=x, y=a + 0.1 * rng.normal(size=a.shape))


def run(data, rule, family=None, **options):
    x = {"formula": "x ~ lag(a)"} | ({"family": family} if family else {})
    return lc.gformula([x, "a", "y ~ a"], data, regimes={"rule": [1, rule]}, **ROLES | options)


def share(law, rule):
    x = DRAWS[law](np.random.default_rng(1), np.full(400_000, -0.7))
    return pd.DataFrame({"x": x}).eval(rule).mean()


@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_laws_draws_mean_density_and_slopes_agree(form):
    point = np.array([0.4, 0.7][: form.predictors] + [-0.3] * len(form.extras))

    def law(at):
        return form.law(list(at[: form.predictors]), list(at[form.predictors :]))

    def slopes(function):
        moves = 1e-6 * np.eye(len(point))
        return [(function(law(point + m)) - function(law(point - m))) / 2e-6 for m in moves]

    with np.errstate(all="ignore"):
        drawn = law(point).draw([stream(0, "law")], 40_000)[0]
        scores = np.array(list(chain(*law(point).score(drawn))))
        np.testing.assert_allclose(scores, slopes(lambda w: w.log_density(drawn)), atol=1e-5)
    assert abs(drawn.mean() - law(point).mean) < 4 * stats.sem(drawn)
    assert (np.abs(scores.mean(axis=1)) < 4 * stats.sem(scores, axis=1)).all()
    given = list(chain(*law(point).mean_slopes()))
    given += [0] * (len(point) - len(given))
    np.testing.assert_allclose(given, slopes(lambda w: w.mean), atol=1e-6)


def test_large_negative_binomial_counts_are_scipys_quantiles():
    mean = np.geomspace(0.1, 2000, 300)
    drawn = FORMS["negative binomial"].law([np.log(mean)], [0.5]).draw([stream(0, "u")], 300)
    size = np.exp(-0.5)
    expected = stats.nbinom.ppf(stream(0, "u").random(300), size, size / (size + mean))
    np.testing.assert_array_equal(drawn[0], expected)


def test_the_negative_binomial_fit_is_that_of_statsmodels():
    data = study("negative_binomial", 400)
    table = run(data, "x > 1", "negative_binomial").tables()["models"].query("variable == 'x'")
    design = sm.add_constant(data["a"].to_numpy()[::2])
    other = sm.NegativeBinomial(data["x"].to_numpy()[1::2], design)
    other = other.fit(method="newton", disp=0, cov_type="HC0")
    np.testing.assert_allclose(
        table["estimate"], [*other.params[:2], np.log(other.params[2])], 1e-5
    )
    np.testing.assert_allclose(table["std_error"][:2], other.bse[:2], 1e-4)


@pytest.mark.parametrize(
    ("law", "rule"),
    [
        ("multinomial", "x == 2"),
        ("poisson", "x == 1"),
        ("negative_binomial", "x >= 1"),
        ("zero_inflated", "x == 0"),
    ],
)
def test_values_that_recur_are_drawn_as_such_by_default(law, rule):
    fit = run(study(law), rule, paths=200_000)
    assert abs(fit.coef[0] - share(law, rule)) < 3 * fit.bse.iloc[0]
    assert f"x is drawn from the {law} family" in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("law", "family", "rule"),
    [
        ("lognormal", "lognormal", "x > 1"),
        ("bounded", "bounded", "x > 15"),
        ("zero_inflated", "zero_inflated", "x > 0.3"),
        ("floored", "bounded", "x > 0.05"),
    ],
)
def test_a_misfit_warns_and_the_family_named_gives_the_truth(law, family, rule):
    data, truth = study(law), share(law, rule)
    with pytest.warns(lc.LongcausalWarning, match=f"'family': '{family}'"):
        wrong = run(data, rule)
    right = run(data, rule, family)
    assert abs(right.coef[0] - truth) < 3 * right.bse.iloc[0] < abs(wrong.coef[0] - truth)


@pytest.mark.parametrize("family", ["lognormal", "bounded", "zero_inflated", "negative_binomial"])
def test_the_three_intervals_agree(family):
    models = [{"formula": "x ~ lag(a)", "family": family}, "a"]
    options = ROLES | {"outcome": "x", "regimes": {"never": 0, "always": 1}}
    data = study(family, 400)
    robust, jack = (lc.gformula(models, data, vcov=v, **options) for v in ("robust", "jackknife"))
    boot = lc.gformula(models, data, vcov="bootstrap", draws=200, **options)
    np.testing.assert_allclose(boot.bse[:3], robust.bse[:3], rtol=0.2)
    moved = jack.coef - lc.gformula(models, data[data["id"] != 3], **options).coef
    np.testing.assert_allclose(jack.influence.loc[3], moved, atol=0.05 * np.abs(moved).max())


@pytest.mark.parametrize("law", ["lognormal", "negative_binomial", "multinomial"])
def test_a_linear_reading_keeps_the_gaussian_family_without_a_warning(law):
    data = study(law, 500)
    rest = ["a ~ x", "y ~ a * x"]
    plain = lc.gformula(["x ~ lag(x) + lag(a)", *rest], data, **ROLES)
    declared = {"formula": "x ~ lag(x) + lag(a)", "family": "gaussian"}
    np.testing.assert_array_equal(plain.coef, lc.gformula([declared, *rest], data, **ROLES).coef)


def test_a_right_gaussian_model_brings_no_warning():
    for seed in range(10):
        data = study("gaussian", 200, seed)
        assert not run(data.assign(x=data["x"] + 5), "x > 5").warnings


def test_equality_and_categories_of_a_continuous_draw_are_caught():
    data = study("multinomial", 300)
    with pytest.warns(lc.LongcausalWarning, match="never true.*'family': 'multinomial'"):
        run(data, "x == 2", "gaussian")
    x = {"formula": "x ~ lag(a)", "family": "gaussian"}
    with pytest.raises(lc.InputError, match=r"C\(\) of 'x'.*multinomial"):
        lc.gformula([x, "a", "y ~ a + C(x)"], data, **ROLES)
    assert (
        lc.gformula([x["formula"], "a", "y ~ a + C(x)"], data, **ROLES).engines["never"] == "exact"
    )


def test_the_advice_under_random_intercepts_says_that_they_must_go():
    models, regimes = ["x ~ 1", "a ~ 1", "y ~ a"], {"rule": "x == 2"}
    options = ROLES | {"regimes": regimes, "heterogeneity": "random_intercept", "paths": 100}
    with pytest.warns(lc.LongcausalWarning) as caught:
        lc.gformula(models, study("multinomial", 100), **options)
    assert any("'multinomial', and leave out heterogeneity" in str(w.message) for w in caught)


def test_a_count_that_feeds_back_cannot_run_away():
    rng, x = np.random.default_rng(0), np.zeros((300, 12))
    for t in range(1, 12):
        x[:, t] = rng.poisson(rng.gamma(2, (1 + 0.6 * x[:, t - 1]) / 2))
    a = rng.integers(0, 2, x.shape)
    models = [{"formula": "x ~ lag(x)", "family": "negative_binomial"}, "a"]
    fit = lc.gformula(models, long_frame(x=x, a=a), vcov="jackknife", **ROLES | {"outcome": "x"})
    assert fit.params["never"] <= x.max()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"family": "lognormal"}, "values above 0"),
        ({"family": "zero_inflated"}, "zeros and positive"),
        ({"family": "negative_binomial"}, "needs counts"),
        ({"family": "bounded"}, "bounds of 'x' are unknown"),
        ({"family": "bounded", "bounds": [0, 1]}, "hold all its values"),
        ({"bounds": [-9, 9]}, "'family': 'bounded'"),
    ],
)
def test_a_family_that_cannot_fit_is_refused(keys, message):
    with pytest.raises(lc.InputError, match=message):
        lc.gformula([{"formula": "x ~ 1", **keys}, "a", "y ~ x"], study("gaussian", 50), **ROLES)
