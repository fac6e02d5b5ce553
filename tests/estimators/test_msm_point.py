import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit, softmax
from support.numerical import stacked_covariance
from support.worlds import disguised

import longcausal as lc

L = (
    "sex + race + age + I(age**2) + C(education) + smokeintensity + I(smokeintensity**2) + smokeyrs"
    " + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + I(wt71**2)"
)
MODELS = {"treatment": "a ~ v + w", "outcome_model": "y ~ a * v + w"}
EACH_ESTIMATOR = pytest.mark.parametrize("estimator", ["iptw", "gcomp", "dr"])


def study(n=500, seed=0, levels=2, binary=False):
    """For the continuous outcome, E(y under a | v) = 1 + a + v + 0.5 a v."""
    rng = np.random.default_rng(seed)
    v, w = rng.integers(0, 2, n), rng.normal(size=n)
    odds = np.arange(levels) * (0.8 * w + 0.4 * v - 0.2)[:, None] / (levels - 1)
    a = (rng.random(n)[:, None] > softmax(odds, axis=1).cumsum(axis=1)).sum(axis=1)
    mean = 1 + a + v + 0.5 * a * v + w
    y = rng.binomial(1, expit(mean - 2)) if binary else mean + rng.normal(size=n)
    return pd.DataFrame({"v": v, "w": w, "a": a, "y": y})


def test_nhefs_iptw(nhefs):
    fit = lc.msm("wt82_71 ~ qsmk", nhefs, treatment=f"qsmk ~ {L}", vcov="fixed")
    assert fit.coef == pytest.approx([1.779978, 3.440535], abs=1e-6)
    assert fit.bse.to_numpy() == pytest.approx([0.224731, 0.525494], abs=1e-6)
    assert (fit.nobs, fit.dropped) == (1566, {"wt82_71 missing": 63})


def test_nhefs_with_censoring_weights(nhefs):
    staying = lc.dropout_weights(f"wt82_71 ~ qsmk + {L}", nhefs, numerator="qsmk")
    fit = lc.msm(
        "wt82_71 ~ qsmk",
        nhefs,
        treatment=f"qsmk ~ {L}",
        numerator="1",
        weights=staying,
        vcov="fixed",
    )
    assert (fit.params["qsmk"], fit.bse["qsmk"]) == pytest.approx((3.496, 0.526), abs=1e-3)


def test_nhefs_g_computation(nhefs):
    model = f"wt82_71 ~ qsmk + {L} + qsmk:smokeintensity"
    fit = lc.msm("wt82_71 ~ qsmk", nhefs, treatment="qsmk", outcome_model=model, estimator="gcomp")
    assert np.cumsum(fit.coef) == pytest.approx([1.660267, 5.178841], abs=1e-6)
    assert fit.nobs == 1629


def test_doubly_robust_equals_the_textbook_average():
    data = study()
    p = smf.logit("a ~ v + w", data).fit(disp=0).predict()
    outcome = smf.ols("y ~ a * v + w", data).fit()
    means = []
    for level, probability in enumerate([1 - p, p]):
        q = outcome.predict(data.assign(a=level))
        means.append((q + (data.a == level) / probability * (data.y - q)).mean())
    assert np.cumsum(lc.msm("y ~ a", data, estimator="dr", **MODELS).coef) == pytest.approx(means)


@EACH_ESTIMATOR
@pytest.mark.parametrize(("levels", "binary"), [(2, False), (2, True), (3, True)])
def test_sandwich_equals_the_numerically_stacked_one(estimator, levels, binary):
    """The structural model is wrong, so that the numerator's estimation matters too."""
    data = study(levels=levels, binary=binary)
    v, w, a, y = data.to_numpy(dtype=float).T
    one, mean = np.ones(len(a)), expit if binary else lambda eta: eta
    taken = a[:, None] == np.arange(levels)
    g_design, h_design = np.column_stack([one, v, w]), np.column_stack([one, v])
    cuts = np.cumsum([3 * (levels - 1), 2 * (levels - 1), 5])

    def multinomial(design, coef):
        p = softmax(np.column_stack([0 * one, design @ coef.reshape(levels - 1, -1).T]), axis=1)
        return p, ((taken - p)[:, 1:, None] * design[:, None]).reshape(len(a), -1)

    def scores(parameters):
        gamma, delta, alpha, beta = np.split(parameters, cuts)
        (g, g_score), (h, h_score) = multinomial(g_design, gamma), multinomial(h_design, delta)
        total = outcome_score = 0
        for level in range(levels):
            z = np.column_stack([one, level * one, v])
            x = np.column_stack([z, level * v, w])
            q, m, weight = mean(x @ alpha), mean(z @ beta), (taken * h / g)[:, level]
            plug_in = h[:, level] * (q - m)
            term = {"iptw": weight * (y - m), "gcomp": plug_in, "dr": plug_in + weight * (y - q)}
            total = total + z * term[estimator][:, None]
            outcome_score = outcome_score + x * (taken[:, level] * (y - q))[:, None]
        return np.column_stack([g_score, h_score, outcome_score, total])

    from scipy.optimize import root

    solved = root(lambda p: scores(p).mean(axis=0), np.zeros(cuts[-1] + 3), method="lm").x
    family = "binomial" if binary else "gaussian"
    fit = lc.msm("y ~ a + v", data, estimator=estimator, family=family, numerator="v", **MODELS)
    assert fit.coef == pytest.approx(solved[-3:], abs=1e-6)
    assert fit.cov == pytest.approx(stacked_covariance(scores, solved)[-3:, -3:], rel=1e-4)


@pytest.mark.parametrize(
    ("treatment", "outcome_model", "biased"),
    [("a ~ v", "y ~ a * v + w", "iptw"), ("a ~ v + w", "y ~ a * v", "gcomp")],
)
def test_doubly_robust_survives_either_wrong_model(treatment, outcome_model, biased):
    data, models = study(40_000), {"treatment": treatment, "outcome_model": outcome_model}
    robust = lc.msm("y ~ a * v", data, estimator="dr", **models)
    assert (np.abs(robust.coef - [1, 1, 1, 0.5]) < 3 * robust.bse).all()
    assert lc.msm("y ~ a * v", data, estimator=biased, **models).params["a"] > 1.5


@pytest.mark.parametrize("estimator", ["iptw", "dr"])
def test_censoring_weights_remove_selection(estimator):
    data = study(30_000)
    data["y"] += data.a * data.w
    data.loc[np.random.default_rng(5).random(len(data)) > expit(1 + data.w), "y"] = np.nan
    options = {"treatment": "a ~ v + w", "outcome_model": "y ~ a", "estimator": estimator}
    staying = lc.dropout_weights("y ~ a + w", data, numerator="a")
    fit = lc.msm("y ~ a", data, weights=staying, **options)
    assert (np.abs(fit.coef - [1.5, 1.25]) < 3 * fit.bse).all()
    assert lc.msm("y ~ a", data, **options).params["a"] > 1.4


@EACH_ESTIMATOR
def test_errors_respect_subjects_with_several_rows(estimator):
    data = study(300).rename_axis("id").reset_index()
    once = lc.msm("y ~ a", data, estimator=estimator, **MODELS)
    options = {"id": "id", "estimator": estimator, **MODELS}
    thrice = pd.concat([data] * 3)
    assert lc.msm("y ~ a", thrice, **options).cov == pytest.approx(once.cov)
    resampled = lc.msm("y ~ a", thrice, vcov="bootstrap", draws=300, **options)
    assert resampled.bse.to_numpy() == pytest.approx(once.bse.to_numpy(), rel=0.15)


@EACH_ESTIMATOR
def test_order_index_labels_and_units_do_not_matter(estimator):
    data = study()
    data.loc[:9, "w"] = np.nan
    data.loc[10:59, "y"] = np.nan

    def fit(table):
        staying = lc.dropout_weights("y ~ a + w", table)
        return lc.msm("y ~ a * v", table, estimator=estimator, weights=staying, **MODELS)

    words = np.where(data.a == 1, np.where(data.index % 2, "YES", "yes"), "No")
    plain, other = fit(data), fit(disguised(data.assign(a=words, w=data.w * 1e6 + 3e7)))
    assert other.coef == pytest.approx(plain.coef)
    assert other.cov == pytest.approx(plain.cov)
    assert other.dropped["w missing"] == 10


@EACH_ESTIMATOR
def test_labelled_levels_and_their_reference(estimator):
    data = study(levels=3)
    options = {"treatment": "a ~ v + w", "outcome_model": "y ~ C(a) + w", "estimator": estimator}
    numbered = lc.msm("y ~ C(a)", data, **options)
    labels = pd.Categorical.from_codes(data.a, ["none", "low", "high", "unused"])
    named = lc.msm("y ~ a", data.assign(a=labels), reference={"a": "low"}, **options)
    assert named.params["a[T.none]"] == pytest.approx(-numbered.coef[1])
    assert named.params["a[T.high]"] == pytest.approx(numbered.coef[2] - numbered.coef[1])


@EACH_ESTIMATOR
def test_links_give_the_risk_difference_and_ratio(estimator):
    data, options = study(binary=True), {"family": "binomial", "estimator": estimator, **MODELS}
    risks = expit(np.cumsum(lc.msm("y ~ a", data, **options).coef))
    difference, ratio = (lc.msm("y ~ a", data, link=k, **options) for k in ("identity", "log"))
    assert difference.params["a"] == pytest.approx(risks[1] - risks[0])
    assert np.exp(ratio.params["a"]) == pytest.approx(risks[1] / risks[0])


def test_unusual_column_names_are_shown_as_typed():
    data = study().rename(columns={"a": "pill box", "y": "adhérence.pct"})
    fit = lc.msm(
        "`adhérence.pct` ~ `pill box`",
        data,
        treatment="`pill box` ~ w",
        outcome_model="`pill box` + w",
        estimator="dr",
    )
    assert fit.terms == ["Intercept", "pill box"]
    assert set(fit.tables()) == {"estimates", "weights", "balance", "overlap"}


def test_failed_bootstrap_draws_are_counted():
    data = study().assign(rare=lambda d: d.index < 3)
    options = {"treatment": "a ~ w", "outcome_model": "y ~ a + w + rare", "estimator": "gcomp"}
    fit = lc.msm("y ~ a", data, vcov="bootstrap", draws=200, **options)
    assert 0 < fit.bootstrap.failures["a term cannot be estimated"] < 20


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a", {"estimator": "aipw"}, "Unknown estimator"),
        ("y ~ a", {"estimater": "dr"}, "Did you mean 'estimator'"),
        ("y ~ a", {"estimator": "dr", "outcome_model": None}, "needs outcome_model"),
        ("y ~ a", {"estimator": "dr", "outcome_model": "w ~ a"}, "same left side"),
        ("y ~ a", {"estimator": "dr", "outcome_model": "y ~ a + w + I(2*w)"}, "outcome model"),
        ("y ~ a + I(2 * a)", {}, "marginal structural model .* cannot estimate"),
        ("y ~ a", {"family": "binomial"}, "'y' holds"),
        ("y ~ a", {"treatment": "w ~ v"}, "Group a continuous treatment"),
        ("y ~ a", {"treatment": "a ~ I(w + 100 * a)"}, "separation"),
        ("I(a > 0) ~ a", {"family": "binomial"}, "no solution"),
        ("y ~ a", {"corr": "ar1"}, "repeated outcome"),
        ("y ~ a", {"weights": "w"}, "dropout_weights"),
        ("y ~ a", {"id": "site"}, "one subject"),
        ("y ~ a", {"repeated": "no"}, "Unknown repeated"),
        ("a + v", {}, "left side"),
    ],
)
def test_refusals_name_the_cause(formula, options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        lc.msm(formula, study().assign(site=1), **MODELS | options)


def test_doubtful_models_draw_a_warning():
    with pytest.warns(lc.LongcausalWarning, match="lacks the treatment a"):
        lc.msm("y ~ v", study(), treatment="a ~ w")
    with pytest.warns(lc.LongcausalWarning, match="numerator of the treatment weights uses w"):
        lc.msm("y ~ a", study(), treatment="a ~ w", numerator="w")
    with pytest.warns(lc.LongcausalWarning, match="outcome model lacks a"):
        lc.msm("y ~ a", study(), treatment="a ~ w", outcome_model="y ~ w", estimator="gcomp")


def test_a_numerator_without_a_solution_is_blamed_for_it():
    data = study().assign(a=lambda d: np.where(d["v"] == 1, 1, d["a"]))
    models = {"treatment": "a", "outcome_model": "y ~ a + v + w", "numerator": "v"}
    with pytest.raises(lc.ConvergenceError, match=r"numerator model 'v' .* v predicts"):
        lc.msm("y ~ a + v", data, estimator="gcomp", **models)
