import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.special import expit
from statsmodels.genmod import qif as peer
from support.feedback import covariate_world
from support.worlds import disguised

import longcausal as lc
from longcausal.core.families import GAUSSIAN
from longcausal.core.status import Status
from longcausal.estimators.qif.kernel import fit_qif

KEYS = {"id": "id", "time": "time"}
CORRELATIONS = ["independence", "exchangeable", "ar1", "unstructured"]


def outcomes(family, n=200, seed=3):
    data, rng = covariate_world(n, 4, seed), np.random.default_rng(seed)
    eta = 0.4 * data["x"] + 0.3 * data["group"]
    frailty = rng.gamma(4, 1 / 4, n)[data["id"]]
    drawn = {
        "gaussian": data["y"],
        "binomial": rng.binomial(1, expit(eta + np.log(frailty))),
        "poisson": rng.poisson(np.exp(eta) * frailty),
        "gamma": rng.gamma(3, np.exp(eta) * frailty / 3),
    }
    return data.assign(y=drawn[family]).sort_values(["id", "time"], ignore_index=True)


def grids(worlds):
    """The kernel's design and response for the model y ~ x."""
    x, y = (np.stack([w.pivot(index="time", columns="id", values=c) for w in worlds]) for c in "xy")
    return np.stack([np.ones_like(x), x], axis=-1), y


def test_epilepsy_matches_the_r_package(public_file):
    data = pd.read_csv(public_file("epil.csv"))
    with pytest.warns(lc.LongcausalWarning, match="probably too narrow"):
        fit = lc.qif(
            "y ~ base + trt + lage + V4", data, id="subject", time="period", family="poisson"
        )
    assert_allclose(fit.params, [1.158302, 0.023484, -0.156616, 0.550222, -0.119317], atol=1e-6)
    assert_allclose(fit.bse, [0.091035, 0.001151, 0.149891, 0.328611, 0.057698], atol=1e-6)
    assert fit.goodness_of_fit[:2] == (pytest.approx(4.058854, abs=1e-6), 5)
    assert (fit.aic, fit.bic) == pytest.approx((14.058854, 4.058854 + 5 * np.log(59)))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("corr", ["exchangeable", "ar1"])
def test_the_minimum_is_that_of_statsmodels_objective(family, corr):
    data = outcomes(family, 80).assign(z=np.random.default_rng(0).normal(size=320))
    structure, bases = (
        (peer.QIFAutoregressive(), 3) if corr == "ar1" else (peer.QIFExchangeable(), 2)
    )
    distribution = getattr(sm.families, family.capitalize())()
    # Without an intercept no moment is redundant, which statsmodels needs.
    model = peer.QIF(data["y"], data[["x", "z"]], data["id"], distribution, structure)
    fit = lc.qif(
        "y ~ 0 + x + z", data, **KEYS, family=family, corr=corr, bases=bases, method="minimise"
    )
    assert fit.goodness_of_fit.statistic == pytest.approx(model.objective(fit.coef)[0])
    for move in 0.01 * np.vstack([np.diag(fit.bse), -np.diag(fit.bse)]):
        assert model.objective(fit.coef + move)[0] > model.objective(fit.coef)[0]
    if family == "gaussian":
        theirs = model.fit(start_params=fit.coef + 0.01)
        assert_allclose(fit.params, theirs.params, atol=1e-4)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "gamma"])
def test_independence_is_the_glm_with_a_cluster_sandwich(family):
    data = outcomes(family).assign(years=lambda d: 1 + d["id"] % 3)
    options = {"link": sm.families.links.Log()} if family == "gamma" else {}
    theirs = sm.GLM.from_formula(
        "y ~ x + group",
        data,
        family=getattr(sm.families, family.capitalize())(**options),
        offset=np.log(data["years"]),
    ).fit(tol=1e-12, cov_type="cluster", cov_kwds={"groups": data["id"], "use_correction": False})
    fit = lc.qif(
        "y ~ x + group", data, id="id", family=family, offset="log(years)", corr="independence"
    )
    assert_allclose(fit.params, theirs.params, atol=1e-6)
    assert_allclose(fit.bse, theirs.bse, rtol=0.08 if family == "gamma" else 1e-5)
    assert fit.goodness_of_fit.df == 0


def definition(data, coef, basis, keep):
    """g, C and G of a Poisson model y ~ x, subject by subject."""
    scores, slope = [], 0
    for _, rows in data.groupby("id"):
        design = np.column_stack([np.ones(len(rows)), rows["x"]])
        mu, at = np.exp(design @ coef), np.ix_(rows["time"], rows["time"])
        derivative = design * np.sqrt(mu)[:, None]
        extra = basis[at] @ derivative
        if keep is not None:
            centred = rows["x"] - data["x"].mean()
            extra = np.column_stack([basis[at].sum(axis=1), (basis * keep)[at] @ centred])
            extra = extra * np.sqrt(mu)[:, None]
        instruments = np.hstack([derivative, extra])
        scores.append(instruments.T @ ((rows["y"] - mu) / np.sqrt(mu)))
        slope = slope + instruments.T @ derivative
    return np.sum(scores, axis=0), np.transpose(scores) @ scores, slope


@pytest.mark.parametrize(
    ("corr", "kind"), [("ar1", "I"), ("ar1", "II"), ("exchangeable", "IV"), ("unstructured", "I")]
)
def test_short_clusters_and_gaps_follow_the_definition(corr, kind):
    data = outcomes("poisson", 90).sample(frac=0.65, random_state=1)
    assert data.groupby("id").size().min() == 1
    basis = np.eye(4, k=1) + np.eye(4, k=-1) if corr == "ar1" else 1 - np.eye(4)
    if corr == "unstructured":
        plain = sm.GLM.from_formula("y ~ x", data, family=sm.families.Poisson()).fit()
        wide = data.assign(r=plain.resid_pearson).pivot(index="id", columns="time", values="r")
        basis = np.array([[(wide[s] * wide[t]).mean() for s in range(4)] for t in range(4)])
    keep = {"I": None, "II": np.triu(np.ones((4, 4))), "IV": np.tril(np.ones((4, 4)))}[kind]
    fit = lc.qif("y ~ x", data, **KEYS, family="poisson", corr=corr, types={"x": kind})
    score, variance, slope = definition(data, fit.coef, basis, keep)
    cov = np.linalg.inv(slope.T @ np.linalg.solve(variance, slope))
    assert_allclose(cov @ slope.T @ np.linalg.solve(variance, score), 0, atol=1e-6)
    assert_allclose(fit.cov, cov, rtol=1e-5)
    assert fit.goodness_of_fit.statistic == pytest.approx(score @ np.linalg.solve(variance, score))


def test_minimise_finds_what_a_general_optimiser_finds():
    data, basis = outcomes("poisson", 45), np.eye(4, k=1) + np.eye(4, k=-1)
    fit = lc.qif("y ~ x", data, **KEYS, family="poisson", method="minimise")

    def q(coef):
        score, variance, _ = definition(data, coef, basis, None)
        return score @ np.linalg.solve(variance, score)

    assert_allclose(minimize(q, fit.coef + 0.01).x, fit.coef, atol=1e-4)


@pytest.mark.parametrize(
    ("formula", "visits", "options", "df"),
    [
        ("y ~ x", 5, {"corr": "exchangeable"}, 1),  # the intercept's two moments are proportional
        ("y ~ x + group", 5, {"corr": "exchangeable"}, 1),
        ("y ~ x", 5, {"bases": 3}, 3),
        ("y ~ x + time", 3, {}, 2),  # the moment of centred time is zero, up to rounding
        ("y ~ x", 5, {"types": "III"}, 1),
    ],
)
def test_redundant_moments_do_not_count(formula, visits, options, df):
    assert lc.qif(formula, covariate_world(200, visits), **KEYS, **options).goodness_of_fit.df == df


@pytest.mark.parametrize("corr", ["exchangeable", "ar1", "unstructured"])
def test_type_two_is_unbiased_and_beats_independence(corr):
    rng = np.random.default_rng(5)
    x = rng.normal(size=(600, 7, 400))
    for t in range(1, 7):
        x[:, t] = 0.5 * x[:, t - 1] + np.sqrt(0.75) * x[:, t]
    y = x[:, 1:] + x[:, :-1] + rng.normal(size=(600, 1, 400)) + rng.normal(size=(600, 6, 400))
    design = np.stack([np.ones_like(y), x[:, 1:]], axis=-1)
    plain = fit_qif(design, y, GAUSSIAN, corr="independence").coef[:, 1] - 1.5
    typed = fit_qif(design, y, GAUSSIAN, corr=corr, types=["I", "II"])
    error = typed.coef[:, 1] - 1.5
    assert abs(error.mean()) < 3.5 * error.std() / np.sqrt(600)
    assert (plain**2).mean() > 1.15 * (error**2).mean()
    assert 0.92 < (np.abs(error) < 1.96 * np.sqrt(typed.cov[:, 1, 1])).mean() < 0.98
    assert typed.q.mean() == pytest.approx(typed.moments[0] - 2, rel=0.2)
    assert fit_qif(design[:20], y[:20], GAUSSIAN, corr=corr).coef[:, 1].mean() < 1.4


def test_invalid_moments_give_a_warning_that_names_the_remedy():
    data = covariate_world(500, carry=1.0)
    with pytest.warns(lc.LongcausalWarning, match="type of x with covariate_types"):
        lc.qif("y ~ x + group", data, **KEYS)
    fit = lc.qif("y ~ x * group + time", data, **KEYS, types="II")
    assert fit.types == {"Intercept": "I", "x": "II", "group": "I", "time": "I", "x:group": "II"}


@pytest.mark.parametrize("method", ["iterate", "minimise"])
def test_a_member_does_not_depend_on_its_batch(method):
    design, y = grids([covariate_world(40, seed=seed, carry=1.0) for seed in range(5)])
    design[2, ..., 1] = 0
    options = {"corr": "unstructured", "types": ["I", "II"], "method": method}
    together = fit_qif(design, y, GAUSSIAN, **options)
    assert together.status.tolist() == [0, 0, Status.RANK_DEFICIENT, 0, 0]
    for k in range(5):
        assert_array_equal(
            fit_qif(design[[k]], y[[k]], GAUSSIAN, **options).coef[0], together.coef[k]
        )


def test_a_bootstrap_draw_is_the_fit_of_the_repeated_subjects():
    design, y = grids([covariate_world(80)])
    picks = np.random.default_rng(0).integers(80, size=80)
    frequency = np.bincount(picks, minlength=80)[None] * 1.0
    counted = fit_qif(design, y, GAUSSIAN, corr="unstructured", frequency=frequency)
    copied = fit_qif(design[:, :, picks], y[:, :, picks], GAUSSIAN, corr="unstructured")
    assert_allclose(counted.coef, copied.coef, atol=1e-6)
    fits = [
        lc.qif("y ~ x", covariate_world(400), **KEYS, vcov=vcov, draws=300)
        for vcov in ("robust", "bootstrap")
    ]
    assert_allclose(fits[1].bse, fits[0].bse, rtol=0.15)


@pytest.mark.parametrize("corr", CORRELATIONS)
@pytest.mark.parametrize("types", [None, "II"])
def test_order_labels_units_and_origin_do_not_matter(corr, types):
    data = outcomes("binomial").sample(frac=0.9, random_state=0)
    options = KEYS | {"family": "binomial", "corr": corr, "types": types}
    fit = lc.qif("y ~ x + group", data, **options)
    other = disguised(data).assign(**{"dose (µg)": lambda d: 1e6 * d["x"] + 5e7})
    other["y"] = other["y"].map({0: "No", 1: "yes"})
    moved = lc.qif("y ~ group + `dose (µg)`", other, **options)
    assert_allclose(moved.coef[[2, 1]] * [1e6, 1], fit.coef[1:], atol=1e-6)
    assert_allclose(moved.bse.iloc[[2, 1]] * [1e6, 1], fit.bse.iloc[1:], rtol=1e-5)


@pytest.mark.parametrize("corr", CORRELATIONS)
def test_empty_rows_count_as_absent_ones(corr):
    data = covariate_world(200).assign(site=lambda d: pd.Categorical(d["group"], [0, 1, 2]))
    data.loc[::7, "y"] = np.nan
    data.loc[data["id"] == 3, "x"] = np.nan
    fit, absent = (lc.qif("y ~ x + site", d, **KEYS, corr=corr) for d in (data, data.dropna()))
    assert_allclose(fit.params, absent.params)
    assert (fit.dropped, fit.n_subjects) == ({"y missing": 143, "x missing": 4}, 199)


def test_exchangeable_takes_irregular_times_and_a_rare_covariate():
    data = covariate_world(1000).assign(rare=lambda d: d["id"] % 100 == 0)
    irregular = data.assign(time=data["time"] + np.random.default_rng(0).random(len(data)))
    fits = [lc.qif("y ~ x + rare", d, **KEYS, corr="exchangeable") for d in (data, irregular)]
    assert_allclose(fits[0].params, fits[1].params)
    assert lc.qif("y ~ x + rare", data, **KEYS).params["x"] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"corr": "ar"}, "Did you mean 'ar1'"),
        ("y ~ x", {"cor": "ar1"}, "Did you mean 'corr'"),
        ("y ~ x", {"bases": 4}, "number of bases"),
        ("y ~ x", {"time": None}, "order of visits"),
        ("y ~ x", {"time": None, "corr": "exchangeable", "types": "II"}, "order of visits"),
        ("y ~ x", {"types": {"xx": "II"}}, "Did you mean 'x'"),
        ("y ~ x", {"types": {"x": 2}}, "covariate type"),
        ("y ~ x", {"family": "binomial"}, "from 0 to 1"),
        ("y ~ x + I(2 * x)", {}, "cannot estimate I"),
        ("I(x > 0) ~ x", {"family": "binomial"}, "x predicts the response perfectly"),
        ("y ~ x", {"time": "group"}, "More than one row"),
        ("y ~ x", {"id": "group", "time": None, "corr": "exchangeable"}, "more subjects than"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        lc.qif(formula, covariate_world(60), **KEYS | options)


@pytest.mark.parametrize("subjects", [1, 4])
def test_too_few_subjects_are_refused(subjects):
    with pytest.raises(lc.InputError, match="more subjects than moments"):
        lc.qif("y ~ x", covariate_world(subjects), **KEYS)
