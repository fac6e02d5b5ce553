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
