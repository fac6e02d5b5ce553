import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.worlds import dropout_cohort, treated_cohort

import longcausal as lc
from longcausal.data.panel import Panel
from longcausal.weights import applied

PANEL = {"id": "id", "time": "time"}


def censored_study():
    """Some rows lack the outcome, some a confounder, and some are exact copies."""
    data = treated_cohort(visits=1).drop(columns=["id", "time"])
    data = data.assign(y=data["y"].mask(data.index % 5 == 0), v=data["v"].mask(data.index < 20))
    return pd.concat([data, data[::7]], ignore_index=True)


def by_gee(data, staying):
    part = data[data["v"] == 1][::-1]
    return lc.gee("y ~ a", part, weights=staying * lc.treatment_weights("a ~ x", part))


@pytest.mark.parametrize(
    "analyse",
    [
        lambda d, w: lc.counterfactual_mean("y", d, treatment="a ~ x + v", regime=1, weights=w),
        lambda d, w: lc.msm("y ~ a", d, treatment="a ~ x + v", weights=w),
        by_gee,
    ],
)
@pytest.mark.parametrize("labels", [1, 50])
def test_a_subset_finds_its_weights_under_a_repeated_index(analyse, labels):
    data = censored_study()
    expected, found = (
        analyse(table, lc.dropout_weights("y ~ a + x", table))
        for table in (data, data.set_axis(data.index % labels))
    )
    assert_allclose(found.coef, expected.coef)
    assert_allclose(found.cov, expected.cov)


def test_other_rows_under_the_same_repeated_index_are_refused():
    data = censored_study().rename(index=lambda _: 0)
    staying = lc.dropout_weights("y ~ a + x", data)
    with pytest.raises(lc.InputError, match="fitted on other rows"):
        lc.gee("y ~ a", data.assign(x=data["x"] + 1), weights=staying)


def test_the_adjustment_needs_no_more_memory_for_more_terms(monkeypatch):
    data = dropout_cohort(n=2000, visits=10)
    weights = lc.dropout_weights("y ~ lag(y)", data, **PANEL)
    on_panel = applied.AppliedWeights(weights, Panel(data, **PANEL))
    sensitivity = np.random.default_rng(0).normal(size=(1, len(data), 20))
    whole = on_panel.adjusted(np.zeros((1, 2000, 20)), sensitivity)
    monkeypatch.setattr(applied, "ADJUSTED_CELLS", 2 * len(data))

    def peak(terms):
        tracemalloc.start()
        found = on_panel.adjusted(np.zeros((1, 2000, terms)), sensitivity[..., :terms])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_allclose(found, whole[..., :terms], atol=1e-10)
        return most

    assert peak(20) < 1.5 * peak(2)
