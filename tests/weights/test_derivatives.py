"""The analytic sandwich adjustment against numerical derivatives."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.numerical import jacobian
from support.worlds import dosed_cohort, dropout_cohort, treated_cohort

import longcausal as lc
from longcausal.core.families import LINKS_OF, get_family
from longcausal.data.panel import Panel
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.losses import LOSSES

PANEL = {"id": "id", "time": "time"}


def assert_adjustment_is_the_derivative(weights, data, id="id"):
    """A subject's adjusted score is the derivative of the summed score in its frequency."""
    panel = Panel(data, id, "time" if id else None)
    applied = AppliedWeights(weights, panel)
    terms = np.nan_to_num(data[["y"]].to_numpy())
    sensitivity = np.nan_to_num(applied.values)[:, None] * terms
    analytic = applied.adjusted(np.zeros((1, panel.n_subjects, 1)), sensitivity[None])[0]
    chosen = np.linspace(0, applied.n_subjects - 1, 8).astype(int)

    def total(counts):
        frequency = np.ones((1, applied.n_subjects))
        frequency[0, chosen] = counts
        return applied.refit(frequency)[0][0] @ terms

    numerical = jacobian(total, np.ones(8), step=1e-4)
    assert np.abs(numerical).max() > 0.01
    assert_allclose(analytic[chosen].T, numerical, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"numerator": "v + lag(a)", "by_period": True},
        {"regime": (1, 0, 1), "history": "all"},
        {"by_history": True, "level": "subject"},
        {"clip": 0.3, "delay": 1},
        {"numerator": "1", "cap": 1.5},
        {"numerator": "1", "cap": 4, "cap_on": "denominator"},
    ],
    ids=str,
)
def test_treatment_weights(method, options):
    data = treated_cohort(visits=3)
    weights = lc.treatment_weights("a ~ x + v + lag(a)", data, method=method, **PANEL, **options)
    assert_adjustment_is_the_derivative(weights, data)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "stable", "regime": (1, 0, 1), "history": "all"},
        {"method": "stable", "tolerance": 0.1, "by_history": True, "numerator": "v"},
        {"method": "entropy", "regime": (1, 0, 1), "history": "all", "cap": 12},
        {"method": "entropy", "tolerance": 0.1, "by_history": True, "numerator": "v"},
        {"method": "han", "numerator": "v + lag(a)", "cap": 2},
        {"method": "cbps_over", "clip": 0.3, "delay": 1},
    ],
    ids=str,
)
def test_further_methods(options):
    data = treated_cohort(visits=3)
    weights = lc.treatment_weights("a ~ x + v + lag(a)", data, **PANEL, **options)
    assert_adjustment_is_the_derivative(weights, data)


@pytest.mark.parametrize("method", ["mle", "seave", "stable", "han", "entropy"])
def test_several_levels_on_a_subset_of_rows(method):
    data = treated_cohort().query("time == 0")
    data["dose"] = data["a"] + (data["id"] % 2)
    weights = lc.treatment_weights("dose ~ x", data, method=method, numerator="v")
    assert_adjustment_is_the_derivative(weights, data.iloc[100:], id=None)


@pytest.mark.parametrize(
    "options",
    [
        {"numerator": "v + lag(a)", "cap": 1.5},
        {"sd_divisor": "n", "by_period": True, "delay": 1},
        {"history": "all", "level": "subject"},
    ],
    ids=str,
)
def test_a_continuous_treatment(options):
    data = dosed_cohort()
    weights = lc.treatment_weights("a ~ x + lag(a)", data, family="gaussian", **PANEL, **options)
    assert_adjustment_is_the_derivative(weights, data)


@pytest.mark.parametrize(
    "options",
    [
        {"estimand": "ato"},
        {"estimand": "att", "method": "entropy", "cap": 2},
        {"estimand": "att", "method": "entropy", "tolerance": 0.1},
    ],
    ids=str,
)
def test_other_populations(options):
    data = treated_cohort(visits=1)
    weights = lc.treatment_weights("a ~ x + v", data, **PANEL, **options)
    assert_adjustment_is_the_derivative(weights, data)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_product_of_causes_and_baseline_treatment(method):
    data = dropout_cohort()
    data["why"] = pd.Series(["death", "moved"]).iloc[data["id"] % 2].to_numpy()
    staying = lc.dropout_weights(
        "y ~ lag(y)", data, cause="why", method=method, numerator="1", **PANEL
    )
    treated = lc.treatment_weights("group ~ y", data.query("time == 0"), id="id")
    assert_adjustment_is_the_derivative(treated * staying, data.dropna())


LINKED = {f"{name}/{link}": get_family(name, link) for name in LINKS_OF for link in LINKS_OF[name]}


@pytest.mark.parametrize("name", [*LOSSES, *LINKED])
def test_loss_derivatives(name):
    loss = (LOSSES | LINKED)[name]
    eta, response = np.array([0.3, 0.6]), np.array([0.0, 1.0])
    eta = -eta if name == "binomial/log" else eta
    slope, curvature = loss.loss_derivatives(eta, response)
    assert_allclose(slope, np.diag(jacobian(lambda e: loss.loss(e, response), eta)), rtol=1e-6)
    if name in LINKED:  # the expected curvature is the observed one at y = mu
        response = loss.mean(eta)
    numerical = jacobian(lambda e: loss.loss_derivatives(e, response)[0], eta)
    assert_allclose(curvature, np.diag(numerical), rtol=1e-6, atol=1e-9)
