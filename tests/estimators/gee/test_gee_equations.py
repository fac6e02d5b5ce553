"""`gee` against its definition: the equations, the moments, the sandwich and the bootstrap."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import fsolve, minimize_scalar
from scipy.special import expit
from support.marginal import PANEL, clustered, poisson_by_definition
from support.numerical import stacked_covariance
from support.worlds import dropout_cohort, treated_cohort

import longcausal as lc
from longcausal.core.families import BINOMIAL
from longcausal.core.streams import stream
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.estimators.gee.options import GeeOptions
from longcausal.estimators.gee.setup import gee_rows
from longcausal.weights.applied import AppliedWeights

pytestmark = pytest.mark.filterwarnings("ignore:weighting='genmod'")

BANDED = np.eye(4) + 0.4 * (np.eye(4, k=1) + np.eye(4, k=-1))
CORRS = [{"corr": corr} for corr in ("independence", "exchangeable", "ar1", "unstructured")]
CORRS.append({"corr": "fixed", "corr_value": BANDED.tolist()})
STAYING = "y ~ lag(y) + group"


def by_name(options):
    return options["corr"]


@pytest.mark.parametrize("weighting", ["rrz", "genmod"])
@pytest.mark.parametrize("corr", CORRS, ids=by_name)
def test_solves_its_equation_with_gaps_and_weights(corr, weighting):
    data, rng = clustered("poisson", n=40), np.random.default_rng(0)
    seen = rng.random(len(data)) > 0.25
    data = data.assign(y=data["y"].where(seen), w=rng.uniform(1, 3, len(data)) * seen)
    options = {"family": "poisson", "weights": "w", "weighting": weighting}
    fit = lc.gee("y ~ group + x", data, **corr, **options, **PANEL)
    spanned = data if weighting == "rrz" else data[seen]
    matrix = fit.working_correlation.to_numpy()
    expected = poisson_by_definition(spanned, ["group", "x"], matrix, weighting)
    assert_allclose([fit.params, fit.bse], expected, atol=1e-7)


@pytest.mark.parametrize("corr", ["exchangeable", "ar1"])
def test_large_subjects_of_many_sizes(corr):
    data = clustered("poisson", n=12, visits=40, gaps=0.2).query("time < 6 + 3 * id").assign(w=1.0)
    fit = lc.gee("y ~ x", data, family="poisson", corr=corr, **PANEL)
    times = data.assign(time=data["time"].rank(method="dense").astype(int) - 1)
    expected = poisson_by_definition(times, ["x"], fit.working_correlation.to_numpy(), "rrz")
    assert_allclose([fit.params, fit.bse], expected, atol=1e-7)


def test_ar1_counts_lags_on_the_schedule():
    data = clustered(visits=6, gaps=0.4)
    fit = lc.gee("y ~ x", data, corr="ar1", **PANEL)
    standard = fit.resid / np.sqrt((fit.resid**2).mean())
    lag, product = np.transpose(
        [
            (data["time"][k] - data["time"][j], standard[j] * standard[k])
            for rows in data.groupby("id").groups.values()
            for j, k in combinations(rows, 2)
        ]
    )
    best = minimize_scalar(lambda rho: ((product - rho**lag) ** 2).sum(), bounds=(0, 1))
    assert fit.rho == pytest.approx(best.x, abs=1e-5)


def test_weighted_moments_recover_the_correlation_that_dropout_hides():
    data = dropout_cohort(n=20_000)
    weights = lc.dropout_weights(STAYING, data, **PANEL)
    fit = lc.gee("y ~ group + time", data, corr="unstructured", weights=weights, **PANEL)
    assert_allclose(fit.working_correlation, 0.5 + 0.5 * np.eye(4), atol=0.04)


def test_corrected_errors_are_the_sandwich_of_the_stacked_equations():
    data = dropout_cohort(n=150)
    weights = lc.dropout_weights("y ~ lag(y)", data, **PANEL)
    fit = lc.gee("y ~ time", data, corr="fixed", corr_value=BANDED, weights=weights, **PANEL)
    y = data.pivot(index="id", columns="time", values="y").to_numpy()
    seen, y, x = ~np.isnan(y), np.nan_to_num(y), np.c_[np.ones(4), range(4)]

    def scores(parameters):
        stay = expit(parameters[2] + parameters[3] * y[:, :-1])
        w = seen / np.c_[np.ones(len(y)), stay.cumprod(axis=1)]
        surprise = seen[:, :-1] * (seen[:, 1:] - stay)
        own = (w * (y - x @ parameters[:2])) @ np.linalg.solve(BANDED, x)
        return np.c_[own, surprise.sum(axis=1), (surprise * y[:, :-1]).sum(axis=1)]

    at = fsolve(lambda parameters: scores(parameters).sum(axis=0), [1, 0, 1, 0], xtol=1e-11)
    assert_allclose(fit.params, at[:2], rtol=1e-7)
    assert_allclose(fit.cov_params(), stacked_covariance(scores, at)[:2, :2], rtol=1e-5)


@pytest.fixture(scope="module")
def study():
    """Treatment at every visit, and two causes of leaving that depend on the outcome."""
    data, rng = treated_cohort(n=200, visits=3).sort_values(["id", "time"]), stream(1, "leaving")
    leaves = rng.random(len(data)) < expit(-2 + 0.3 * data.groupby("id")["y"].shift())
    first = data.groupby("id")[["a", "x"]].transform("first")
    data = data.assign(a0=first["a"], x0=first["x"], why=np.where(data["id"] % 2, "death", "moved"))
    return data[~leaves.groupby(data["id"]).cummax()]


def leaving(data, **options):
    return lc.dropout_weights("y ~ lag(y) + v", data, **options, **PANEL)


def treated(data, **options):
    return lc.treatment_weights("a ~ x + lag(a)", data, numerator="lag(a)", **options, **PANEL)


def at_baseline(data):
    return lc.treatment_weights("a0 ~ x0", data[data["time"] == 0], id="id")


HELD = {"corr": "ar1", "corr_value": 0.4}
PRODUCTS = {
    "stabilised": (lambda d: leaving(d, numerator="a0"), HELD),
    "calibrated": (lambda d: leaving(d, method="seave"), HELD),
    "two causes": (lambda d: leaving(d, cause="why"), HELD),
    "completers": (lambda d: leaving(d, level="subject"), HELD),
    "genmod": (leaving, HELD | {"weighting": "genmod"}),
    "point treatment": (lambda d: at_baseline(d) * leaving(d), HELD),
    "treatment by occasion": (lambda d: treated(d) * leaving(d, cause="why"), {}),
    "all by subject": (lambda d: treated(d, level="subject") * leaving(d, level="subject"), HELD),
}


def rows_of(data, weights, options, formula="y ~ a0 + time"):
    panel = Panel(data, **PANEL)
    applied = AppliedWeights(weights, panel)
    return applied, gee_rows(Formula(formula, data.columns), panel, applied, options)


@pytest.mark.parametrize("name", PRODUCTS)
def test_corrected_errors_equal_the_infinitesimal_jackknife(study, name):
    """Nudge each subject's frequency and refit everything: no derivative is taken by formula."""
    make, options = PRODUCTS[name]
    weights = make(study)
    applied, rows = rows_of(study, weights, GeeOptions(**options))

    def refit(frequency):
        values = applied.refit(frequency)[0] * frequency[:, applied.panel.subject]
        return replace(rows.problem, weights=rows.on_cells(values)).solve().coef @ rows.basis.T

    nudge = 1e-3 * np.eye(applied.n_subjects)
    shares = (refit(1 + nudge) - refit(1 - nudge)) / 2e-3
    fit = lc.gee("y ~ a0 + time", study, weights=weights, **options, **PANEL)
    known = lc.gee("y ~ a0 + time", study, weights=weights, vcov="fixed", **options, **PANEL)
    assert_allclose(fit.cov_params(), shares.T @ shares, atol=1e-7)
    assert not np.allclose(known.bse, fit.bse, rtol=1e-3)


@pytest.mark.parametrize("weighting", ["rrz", "genmod"])
def test_a_bootstrap_draw_is_the_analysis_of_resampled_subjects(weighting):
    def analyse(data, **more):
        weights = lc.dropout_weights(STAYING, data, **PANEL)
        options = {"corr": "exchangeable", "weights": weights, "weighting": weighting}
        return lc.gee("y ~ group + time", data, **options, **PANEL, **more)

    data = dropout_cohort(n=100)
    picks = pd.DataFrame({"old": stream(7, "bootstrap", 2).integers(100, size=100)})
    resampled = picks.reset_index(names="id").merge(data.rename(columns={"id": "old"}))
    fit = analyse(data, vcov="bootstrap", draws=400, seed=7)
    assert_allclose(fit.bootstrap.estimates[2], analyse(resampled).params, atol=1e-6)
    assert_allclose(fit.bse, analyse(data).bse, rtol=0.2)


@pytest.mark.parametrize("corr", CORRS, ids=by_name)
def test_a_member_does_not_depend_on_its_batch(corr):
    options = GeeOptions(family=BINOMIAL, **corr)
    applied, rows = rows_of(clustered("binomial", gaps=0.2), None, options, "y ~ group + x")
    frequency = np.random.default_rng(0).poisson(1, (6, applied.n_subjects)).astype(float)
    frequency[1, 1::2] = 0  # no subject of one group: this member fails
    weights = rows.on_cells(frequency[:, applied.panel.subject])
    together = replace(rows.problem, weights=weights).solve()
    assert np.flatnonzero(together.status).tolist() == [1]
    for member in (0, 5):
        alone = replace(rows.problem, weights=weights[[member]]).solve()
        assert_array_equal(alone.coef[0], together.coef[member])
