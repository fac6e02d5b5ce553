"""Labels with a plain meaning, and formulas that are one model in two spellings."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.special import expit

import longcausal as lc

KEYS = {"id": "id", "time": "time"}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def study(subjects=300, visits=4):
    rng = np.random.default_rng(0)
    d = pd.DataFrame(
        {"id": np.repeat(range(subjects), visits), "time": [*range(visits)] * subjects}
    )
    d["x"] = rng.normal(size=len(d))
    d["a"] = 1 * (rng.random(len(d)) < expit(0.5 * d.x))
    return d.assign(y=d.a + d.x + rng.normal(size=len(d)))


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        ("Unchecked", "Checked"),
        ("No event", "Event"),
        ("-", "+"),
        ("HIV-", "HIV+"),
        ("non-responder", "responder"),
        ("Control", "Case"),
        ("untreated", "treated"),
        ("absent", "present"),
    ],
)
def test_plain_labels_mean_what_they_say(no, yes):
    d = study()
    right = lc.gee("a ~ x", d, **KEYS, family="binomial").params
    labels = pd.Series(np.where(d.a, yes, no))
    for column in (labels, labels.astype("category")):
        fit = lc.gee("a ~ x", d.assign(a=column), **KEYS, family="binomial")
        np.testing.assert_allclose(fit.params, right)
        assert f"The model is of a = {yes!r}" in fit.summary()
    turned = lc.gee("a ~ x", d.assign(a=labels), **KEYS, family="binomial", reference={"a": yes})
    np.testing.assert_allclose(turned.params, -right)


def test_a_plain_label_is_the_treatment_but_a_covariate_keeps_its_name():
    d = study().query("time == 0")
    labelled = d.assign(a=np.where(d.a, "Checked", "Unchecked"))
    assert lc.gee("y ~ a", labelled).terms[1] == "a[T.Unchecked]"
    for options in ({}, {"estimator": "dr", "outcome_model": "y ~ a + x"}):
        fit = lc.msm("y ~ a", labelled, treatment="a ~ x", **options)
        right = lc.msm("y ~ a", d, treatment="a ~ x", **options)
        assert fit.params["a[T.Checked]"] == pytest.approx(right.params["a"])
    found, right = (
        lc.positivity_bias("y ~ a", t, treatment="a ~ x", outcome_model="y ~ a + x", draws=20)
        for t in (labelled, d)
    )
    pd.testing.assert_frame_equal(*(r.tidy().select_dtypes("number") for r in (found, right)))


def test_declared_levels_stay_apart_and_merged_text_is_noted():
    d = study()
    text = np.array(["Bb", "bb", "N/A", "wt"])[d.id % 4]
    fit = lc.gee("y ~ g - 1", d.assign(g=pd.Categorical(text)), **KEYS, reference={"g": "bb"})
    assert fit.terms[0] == "g[bb]"
    for level, mean in d.y.groupby(text).mean().items():
        assert fit.params[f"g[{level}]"] == pytest.approx(mean)
    merged = lc.gee("y ~ g", d.assign(g=text), **KEYS)
    assert "'bb' as 'Bb'. 'N/A' is read as missing" in merged.summary()


def test_a_yes_no_column_takes_a_word_as_its_reference():
    d = study().assign(smoker=lambda d: np.where(d.a, "yes", "no"))
    fit = pickle.loads(pickle.dumps(lc.gee("y ~ C(smoker, Treatment('yes'))", d, **KEYS)))
    difference = d.y[d.a == 0].mean() - d.y[d.a == 1].mean()
    assert fit.params["C(smoker, Treatment('yes'))[T.no]"] == pytest.approx(difference)
    with pytest.raises(lc.InputError, match="names no level"):
        lc.gee("y ~ C(smoker, Treatment('often'))", d, **KEYS)


FITS = {
    "weights": lambda d, terms: lc.treatment_weights(f"a ~ {terms}", d, **KEYS).values,
    "snmm": lambda d, terms: lc.snmm("y ~ a", d, treatment=f"a ~ {terms}", **KEYS).params,
    "gformula": lambda d, terms: lc.gformula(
        ["x ~ lag(x)", "a", f"y ~ a + {terms}"], d, outcome="y", treatment="a", **KEYS
    ).tables()["over_time"]["estimate"],
}


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize(
    ("nested", "crossed"),
    [
        ("C(lag(a)) / x", "C(lag(a)) * x"),
        ("C(lag(a, 2)):x + lag(y)", "x + lag(a, 2):x + lag(y)"),
        ("C(lag(a)):C(lag(a, 2)):x", "x + lag(a):x + lag(a, 2):x + lag(a):lag(a, 2):x"),
    ],
)
def test_a_term_nested_in_a_lag_stays_at_the_first_visits(fit, nested, crossed):
    d = study()
    np.testing.assert_allclose(FITS[fit](d, nested), FITS[fit](d, crossed), atol=1e-6)


def test_a_nested_lag_makes_no_early_row_usable_in_a_regression():
    d = study().assign(g=lambda d: np.where(d.a, "high", "low"))
    fit = lc.gee("y ~ lag(g) / x", d, **KEYS)
    crossed = lc.gee("y ~ lag(g) * x", d, **KEYS)
    np.testing.assert_allclose(fit.fittedvalues, crossed.fittedvalues)
    np.testing.assert_allclose(*(FITS["weights"](d, f"lag(g) {sign} x") for sign in "/*"))


@pytest.mark.parametrize("terms", ["C(time) * {}", "C(time) / {}"])
@pytest.mark.parametrize("lags", ["lag(y)", "(x + lag(y) + lag(y, 2))"])
def test_a_lag_crossed_with_the_visit_is_a_model_for_each_visit(terms, lags):
    d, crossed = study(), terms.format(lags)
    right = lc.treatment_weights(f"a ~ {lags}", d, **KEYS, by_period=True).values
    np.testing.assert_allclose(FITS["weights"](d, crossed), right, rtol=1e-6)
    right = lc.snmm("y ~ a", d, treatment=f"a ~ {lags}", **KEYS, by_period=True)
    assert (np.abs(FITS["snmm"](d, crossed) - right.params) < 0.25 * right.bse).all()
    stays = (np.random.default_rng(1).random(len(d)) < 0.85) | (d.time == 0)
    d = d[stays.groupby(d.id).cummin()]
    lags = lags.replace("x + ", "")
    right = lc.dropout_weights(f"y ~ {lags}", d, **KEYS, by_period=True).values
    np.testing.assert_allclose(
        lc.dropout_weights(f"y ~ {terms.format(lags)}", d, **KEYS).values, right, rtol=1e-6
    )


def test_a_natural_spline_fits_with_an_intercept_and_a_missing_value():
    d = study()
    d.loc[0, "x"] = np.nan
    right = lc.gee("y ~ cr(x, df=4) - 1", d, **KEYS)
    assert len(right.terms) == 4
    for terms in ("cr(x, df=4)", "cr(x, df=3, constraints='center')"):
        np.testing.assert_allclose(
            lc.gee(f"y ~ {terms}", d, **KEYS).fittedvalues, right.fittedvalues
        )
    assert FITS["weights"](study(), "cr(x, df=4)").notna().all()


@pytest.mark.parametrize("link", ["log", "identity"])
def test_a_risk_model_is_fitted_whenever_its_solution_is_interior(link):
    mean, outcomes = {"log": np.exp, "identity": np.asarray}[link], set()
    truth = {"log": [-0.72, 0.3, 0.35], "identity": [0.35, 0.3, 0.31]}[link]
    for seed in range(25):
        rng = np.random.default_rng(seed)
        terms = np.column_stack([np.ones(400), rng.integers(0, 2, 400), rng.uniform(-1, 1, 400)])
        y = rng.random(400) < mean(terms @ truth)

        def loss(coef, terms=terms, y=y):
            risk = mean(terms @ coef)
            inside = risk.min() > 0 and risk.max() < 1
            return -np.log(np.where(y, risk, 1 - risk)).sum() if inside else 1e9

        best = minimize(
            loss, truth, method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10}
        ).x
        d = pd.DataFrame({"a": terms[:, 1], "x": terms[:, 2], "y": y})
        interior = np.abs(mean(terms @ best) - 0.5).max() < 0.4999
        outcomes.add(bool(interior))
        if interior:
            fit = lc.gee("y ~ a + x", d, family="binomial", link=link)
            np.testing.assert_allclose(fit.params, best, atol=1e-4)
        else:
            with pytest.raises(lc.ConvergenceError):
                lc.gee("y ~ a + x", d, family="binomial", link=link)
    assert outcomes == {True, False}
