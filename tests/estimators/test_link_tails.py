"""Probit and complementary log-log means round to 1 while their variance is still positive."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gumbel_l, norm

import longcausal as lc
from longcausal.core.families import get_family

LAWS = {"probit": norm, "cloglog": gumbel_l}
PANEL = {"id": "id", "time": "time"}


def steep(link):
    rng = np.random.default_rng(0)
    x, a = rng.normal(size=1800), rng.integers(0, 2, 1800)
    x[:30] = np.linspace(4, 45, 30)
    y = rng.random(1800) < LAWS[link].cdf(0.5 * a + x)
    return pd.DataFrame(
        {"id": np.arange(1800) // 3, "time": np.arange(1800) % 3, "x": x, "a": a, "y": y}
    )


@pytest.mark.parametrize(("link", "eta"), [("probit", 9.0), ("cloglog", 4.0)])
def test_the_variance_is_exact_where_the_mean_rounds_to_one(link, eta):
    family, eta = get_family("binomial", link), np.array([eta])
    assert family.mean(eta) == 1
    assert_allclose(family.divisor(eta, family.mean(eta)), LAWS[link].sf(eta))


@pytest.mark.parametrize("link", LAWS)
def test_every_estimator_copes_with_certain_rows(link):
    data, options = steep(link), {"family": "binomial", "link": link}
    fits = [
        lc.gee("y ~ a + x", data, corr="exchangeable", **PANEL, **options),
        lc.qif("y ~ a + x", data, corr="independence", **PANEL, **options),
        lc.qif("y ~ a + x", data, **PANEL, **options),
    ]
    for fit in fits:
        assert (np.abs(fit.coef - [0, 0.5, 1]) < 3 * fit.bse).all()
    assert 2 < fits[0].qic().cic < 4
    models = {"treatment": "a ~ 1", "outcome_model": "y ~ a + x", "estimator": "dr"}
    assert_allclose(lc.msm("y ~ a + x", data, **models, **options).bse, fits[1].bse, rtol=0.2)
