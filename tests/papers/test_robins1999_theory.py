"""The worlds in which the theory of Robins et al. (1999) is tried, against other computations."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import expit, logsumexp

from longcausal.core.streams import stream
from longcausal.papers.robins1999 import conditional, null_tests, propositions
from longcausal.simulation.chance import Enumeration, Sampling
from longcausal.simulation.targets.sustained import TERM


@pytest.fixture(scope="module")
def gee_limits():
    return propositions.limits()


@pytest.mark.parametrize("world", propositions.WORLDS.values(), ids=propositions.WORLDS)
def test_a_gee_world_gives_every_history_a_proper_probability(world):
    chance = Enumeration()
    world.unfold(chance)
    assert chance.mass.min() > 0


def test_a_gee_is_consistent_just_where_the_propositions_say(gee_limits):
    sizes = gee_limits.assign(limit=gee_limits["limit"].abs())
    largest = sizes.groupby(["condition", "estimator", "effect"])["limit"].max()
    assert largest["15"].max() < 1e-6
    assert largest["14", "gee/independence"].max() < 1e-6
    assert largest["14", "gee/rho=0.5"].min() > 0.1
    assert largest["neither"].min() > 0.1


def test_the_limit_of_a_confounded_gee_is_statsmodels_fit_to_a_large_sample(gee_limits):
    setting = "condition=neither;effect=1"
    world = propositions.WORLDS[setting]
    arrays = world.unfold(Sampling(stream(0), 200_000))
    stress = np.vstack([np.zeros((3, 200_000)), arrays["a"]])
    days = pd.DataFrame({k: stress[3 - k : -k].ravel() for k in (1, 2, 3)})
    counts = days.assign(y=arrays["y"].ravel()).value_counts().reset_index()
    design = sm.add_constant(counts[[1, 2, 3]])
    fit = sm.GLM(counts["y"], design, sm.families.Binomial(), freq_weights=counts["count"]).fit()
    limits = gee_limits.set_index(["setting", "estimator", "term"])["limit"]
    bias = fit.params[[1, 2, 3]].sum() - sum(propositions.BY_LAG)
    assert bias == pytest.approx(limits[setting, "gee/independence", TERM], abs=0.04)


def test_the_null_tests_equal_statsmodels_and_the_g_formula_a_sum_of_shares():
    table, mass = null_tests.WORLDS["delayed"].histories()
    counts = stream(0).multinomial(2000, mass, 1)
    pairs = table.loc[table.index.repeat(counts[0])].reset_index(drop=True)
    for test, (given, added) in null_tests.REGRESSIONS.items():
        base = f"illness3 ~ {' * '.join(given)}"
        small, large = (smf.logit(f, pairs).fit(disp=0) for f in (base, " + ".join([base, *added])))
        found = null_tests.likelihood_ratio(table, counts, test)
        assert_allclose(found, 2 * (large.llf - small.llf), atol=1e-6)

    means, between = [], ["illness2", "symptom2"]
    for level in (0, 1):
        began = pairs[pairs["stress1"] == level]
        risk = began[began["stress2"] == level].groupby(between)["illness3"].mean()
        means.append((risk * began.value_counts(between, normalize=True)).sum())
    assert_allclose(null_tests.g_formula(table, counts)[0], means[1] - means[0])


def test_only_the_g_formula_is_both_valid_and_powerful():
    found = null_tests.rejections(seed=0, replicates=500).set_index(["world", "test"])
    assert not found["failed"].any()
    assert ((found["rejected"] - found["large_sample"]).abs() < 3.5 * found["rejected_mcse"]).all()
    frailties = np.array([-1.5, 0.5])
    truth = (expit(frailties + 0.7) - expit(frailties)).mean()
    assert found["effect"]["delayed", "gformula"] == pytest.approx(truth)
    level = [("null", "gformula"), ("null", "one_lag"), ("null_23", "5"), ("delayed", "one_lag")]
    assert_allclose(found["large_sample"][level], 0.05, atol=1e-8)
    assert (
        found["large_sample"].drop([*level, ("null_23", "one_lag"), ("null_23", "gformula")]).min()
        > 0.5
    )


@pytest.mark.parametrize("name", conditional.WORLDS)
def test_conditional_limits_are_those_of_a_brute_force_likelihood(name):
    world = conditional.WORLDS[name]
    drawn = pd.DataFrame(np.column_stack(world.unfold(Sampling(stream(0), 300_000)))).value_counts()
    series, counts = np.array(drawn.index.tolist(), dtype=float), drawn.to_numpy()
    ill, lags = series[:, 2::2], [series[:, 1::2], series[:, :-1:2]][: len(world.truth)]
    courses = np.array(list(product((0, 1), repeat=ill.shape[1])))
    as_often = ill.sum(axis=1)[:, None] == courses.sum(axis=1)

    def loss(coef):
        eta = np.tensordot(coef, lags, 1)
        others = logsumexp(eta @ courses.T, b=as_often, axis=1)
        return np.average(others - (eta * ill).sum(axis=1), weights=counts)

    fit = minimize(loss, np.zeros(len(lags)), tol=1e-9)
    assert_allclose(conditional.limit(world), fit.x, atol=0.025)
    bias = np.abs(fit.x - list(world.truth.values())).max()
    assert bias < 0.025 if name == "neither" else bias > 0.2
