"""Regimes that would not do what their names say are warned of."""

import numpy as np
import pandas as pd
import pytest

import longcausal as lc

pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
KEYS = {"id": "id", "time": "time"}


def study(varying):
    rng, shape = np.random.default_rng(1), (300, 2)
    v = rng.integers(0, 2, (300, 1))
    a = np.broadcast_to(rng.integers(0, 2, shape if varying else (300, 1)), shape)
    columns = {"id": np.arange(300)[:, None], "time": [0, 1], "v": v, "a": a, "av": a * v}
    columns |= {"total": a.cumsum(axis=1), "y": v + a * v + rng.normal(size=shape)}
    return pd.DataFrame({k: np.broadcast_to(cells, shape).ravel() for k, cells in columns.items()})


def by_tmle(formula, data, **options):
    return lc.tmle(formula, data, treatment="a ~ v", vcov="robust", **KEYS, **options)


def by_gformula(formula, data, **options):
    return lc.gformula(["a", formula], data, outcome="y", treatment="a", **KEYS, **options)


@pytest.mark.parametrize("estimator", [by_tmle, by_gformula])
def test_a_product_with_the_treatment_that_was_made_by_hand(estimator):
    data = study(varying=False)
    assert "av is the same in everyone" in str(estimator("y ~ a + v + av", data).warnings)
    assert "far out" not in str(estimator("y ~ a * v", data).warnings)


def test_a_total_of_the_treatment_that_was_made_by_hand():
    fit = by_tmle("y ~ a + v + total", study(varying=True), estimator="ice")
    assert "total follows from the history of a" in str(fit.warnings)


@pytest.mark.parametrize("estimator", [by_tmle, by_gformula])
@pytest.mark.parametrize("regime", [1, "v == 1"])
def test_numbers_and_conditions_for_a_treatment_in_words(estimator, regime):
    data = study(varying=False).replace({"a": {0: "placebo", 1: "drug"}})
    doubt, regimes = "a true one gives 'placebo'", {"treat": regime}
    assert doubt in str(estimator("y ~ a * v", data, regimes=regimes).warnings)
    for options in ({"regimes": regimes, "reference": {"a": "placebo"}}, {}):
        assert "a true one" not in str(estimator("y ~ a * v", data, **options).warnings)


def test_such_a_product_in_a_doubly_robust_msm():
    data, models = study(varying=False).query("time == 1"), {"outcome_model": "y ~ a + v + av"}
    fit = lc.msm("y ~ a", data, treatment="a ~ v", estimator="dr", **models)
    assert "av is the same in everyone" in str(fit.warnings)


def by_weighting(formula, data, **options):
    return lc.counterfactual_mean("y", data, treatment="a ~ v", method="mle", **KEYS, **options)


@pytest.mark.parametrize("estimator", [by_tmle, by_weighting])
def test_a_screening_visit_assigns_no_treatment(estimator):
    data, once = study(varying=True), {"once": "(past_sum(a) < 1) & (v == 1)"}
    screened = pd.concat([data.query("time == 0").assign(time=-1, a=np.nan, y=np.nan), data])
    plain, found = (estimator("y ~ a * v", d, regimes=once).params for d in (data, screened))
    assert found["once"] == pytest.approx(plain["once"])


@pytest.mark.parametrize("estimator", [by_tmle, by_weighting])
def test_a_rule_that_reads_the_same_visits_outcome(estimator):
    fit = estimator("y ~ a * v", study(varying=True), regimes={"rule": "y > 0"})
    assert "reads y at the same visit" in str(fit.warnings)


def test_a_censoring_flag_that_is_copied_to_all_rows_is_refused():
    data = study(varying=True).eval("c = 1 * (id < 50)")
    with pytest.raises(lc.InputError, match="all of a subject's rows or in none"):
        by_tmle("y ~ a * v", data, censoring="c ~ v")


def test_a_users_penalty_acts_in_the_outcomes_units():
    lasso = pytest.importorskip("sklearn.linear_model").Lasso(0.1)
    rng = np.random.default_rng(1)
    x = rng.normal(size=2000)
    a = 1 * (rng.logistic(size=2000) < x)
    data = pd.DataFrame({"x": x, "a": a, "y": 10 * a + 15 * x + rng.normal(size=2000)})
    fit = lc.tmle("y ~ a + x", data, treatment="a ~ 1", learners={"outcome": lasso})
    assert fit.params["always - never"] == pytest.approx(10, abs=0.5)
