import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from support.numerical import jacobian

from longcausal.core import sandwich
from longcausal.core.errors import InputError
from longcausal.core.families import BINOMIAL, LINKS_OF, get_family
from longcausal.core.glm import fit_glm, glm_equations
from longcausal.core.multinomial import fit_multinomial, level_probabilities, multinomial_equations
from longcausal.core.status import Status

FAMILIES = [(name, link) for name, links in LINKS_OF.items() for link in links]
PEER_LINKS = {"cloglog": "CLogLog", "inverse": "InversePower"}


def sample(name, rows=400, batch=1, seed=0):
    rng = np.random.default_rng(seed)
    design = np.dstack([np.ones((batch, rows)), rng.uniform(-1, 1, (batch, rows, 2))])
    mean = design @ [0.4, 0.15, -0.1]
    response = {
        "gaussian": rng.normal(5 * mean, 0.3),
        "binomial": rng.binomial(1, mean),
        "poisson": rng.poisson(10 * mean),
        "gamma": rng.gamma(5, mean),
    }[name]
    return design, response.astype(float), rng.uniform(0.5, 2, (batch, rows))


@pytest.mark.parametrize(("name", "link"), FAMILIES)
def test_estimates_and_information_match_statsmodels(name, link):
    design, y, weights = sample(name)
    offset, family = 0.02 * weights, get_family(name, link)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about links that can leave the family's range
        peer_link = getattr(sm.families.links, PEER_LINKS.get(link, link.title()))()
        peer_family = getattr(sm.families, name.title())(peer_link)
        peer = sm.GLM(y[0], design[0], peer_family, var_weights=weights[0], offset=offset[0])
        peer = peer.fit(tol=1e-12, tol_criterion="params", scale=1.0)
    coef = fit_glm(design, y, family, weights, offset=offset).coef
    np.testing.assert_allclose(coef[0], peer.params, atol=1e-8)
    scores, information = glm_equations(design, y, family, coef, weights, offset)
    np.testing.assert_allclose(scores.sum(axis=1), 0, atol=1e-5)
    np.testing.assert_allclose(np.linalg.inv(information[0]), peer.cov_params(), rtol=1e-5)


def test_sandwich_matches_statsmodels():
    design, y, _ = sample("binomial")
    group = np.arange(400) // 4
    coef = fit_glm(design, y, BINOMIAL).coef
    scores, information = glm_equations(design, y, BINOMIAL, coef, np.ones_like(y))
    shares = sandwich.influence(sandwich.sum_by(group, scores[0], 100)[None], information)
    options = {"groups": group, "use_correction": False}
    peer = sm.Logit(y[0], design[0]).fit(disp=0, cov_type="cluster", cov_kwds=options)
    np.testing.assert_allclose(sandwich.covariance(shares)[0], peer.cov_params(), rtol=1e-6)


@pytest.mark.parametrize(("name", "link"), FAMILIES)
def test_a_member_is_bit_identical_whatever_its_batch(name, link):
    design, y, weights = sample(name, batch=70)  # more than one block
    design[1, :, 2] = design[1, :, 1]
    if name != "binomial":
        y[2] *= 1e6
        y[3] *= 1e-6
    family = get_family(name, link)
    together = fit_glm(design, y, family, weights)
    assert together.status[[0, 1, 2, 3, 69]].tolist() == [0, Status.RANK_DEFICIENT, 0, 0, 0]
    for k in (0, 1, 2, 3, 69):
        alone = fit_glm(design[[k]], y[[k]], family, weights[[k]])
        np.testing.assert_array_equal(alone.coef[0], together.coef[k])


@pytest.mark.parametrize("name", LINKS_OF)
def test_a_batch_may_differ_only_in_its_offsets(name):
    design, y, _ = sample(name)
    coef = fit_glm(design, y, get_family(name), offset=np.array([[0.0], [1.0]]) + 0 * y).coef
    np.testing.assert_allclose(coef[0] - coef[1], [1, 0, 0], atol=1e-8)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("complete", [True, False])
def test_separation_is_never_taken_for_convergence(link, complete):
    design, y, _ = sample("binomial")
    if complete:
        y = (design[..., 1] > 0).astype(float)
    else:
        design[..., 2] = y * (np.arange(400) < 30)
    solution = fit_glm(design, y, get_family("binomial", link))
    assert solution.status[0] == Status.SEPARATION or (link != "logit" and solution.status[0])
    assert np.isnan(solution.coef).all()


@pytest.mark.parametrize("link", ["probit", "cloglog"])
def test_rows_whose_probability_rounds_to_one_do_not_stop_the_fit(link):
    rng, family = np.random.default_rng(0), get_family("binomial", link)
    x = np.r_[rng.normal(size=300), np.linspace(4, 20, 30)]
    design, y = np.dstack([x**0, x]), rng.binomial(1, family.mean(x))[None] * 1.0
    expected = fit_glm(design[:, x < 3], y[:, x < 3], family).coef
    np.testing.assert_allclose(fit_glm(design, y, family).coef, expected, atol=2e-3)


def test_a_group_without_counts_is_separation():
    design, y, _ = sample("poisson")
    design[..., 2] = np.arange(400) < 30
    y[:, :30] = 0
    assert fit_glm(design, y, get_family("poisson")).status[0] == Status.SEPARATION


def test_a_rare_response_converges_to_its_log_odds():
    y = (np.arange(10_000) < 3).astype(float)[None]
    coef = fit_glm(np.ones((1, 10_000, 1)), y, BINOMIAL).coef
    assert coef[0, 0] == pytest.approx(np.log(3 / 9997), rel=1e-10)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(st.sampled_from(list(LINKS_OF)), st.integers(0, 1000), st.integers(-8, 8))
def test_frequencies_equal_copies_in_any_order_and_units(name, seed, power):
    design, y, _ = sample(name, 200, seed=seed)
    picks, family = np.random.default_rng(seed).integers(200, size=200), get_family(name)
    units = np.array([1, 10.0**power, 1])
    copied = fit_glm(design[:, picks] * units, y[:, picks], family).coef
    weighted = fit_glm(design, y, family, np.bincount(picks, minlength=200)[None] * 1.0).coef
    assert np.isfinite(weighted).all()
    np.testing.assert_allclose(copied * units, weighted, atol=1e-8)


def test_multinomial_matches_statsmodels():
    design, counts, _ = sample("poisson")
    codes, ones = np.digitize(counts, [3, 5]), np.ones_like(counts)
    peer = sm.MNLogit(codes[0], design[0]).fit(disp=0)
    coef = fit_multinomial(design, codes, 3).coef
    np.testing.assert_allclose(coef[0], peer.params.T.ravel(), atol=1e-8)
    np.testing.assert_allclose(level_probabilities(design, coef)[0], peer.predict(), atol=1e-9)
    information = multinomial_equations(design, codes, coef, ones)[1][0]
    np.testing.assert_allclose(np.linalg.inv(information), peer.cov_params(), rtol=1e-6)
    slope = jacobian(
        lambda b: multinomial_equations(design, codes, b[None], ones)[0][0].sum(axis=0), coef[0]
    )
    np.testing.assert_allclose(-slope, information, atol=1e-5)


def test_multinomial_members_fail_alone():
    design, counts, weights = sample("poisson", batch=3)
    codes = np.digitize(counts, [3, 5])
    codes[1] = np.minimum(codes[1], 1)
    together = fit_multinomial(design, codes, 3, weights)
    assert together.status.tolist() == [Status.OK, Status.SEPARATION, Status.OK]
    alone = fit_multinomial(design[2:], codes[2:], 3, weights[2:])
    np.testing.assert_array_equal(alone.coef[0], together.coef[2])


@pytest.mark.parametrize(("name", "bad"), [("binomial", 3), ("poisson", -1), ("gamma", 0)])
def test_an_impossible_outcome_is_named(name, bad):
    with pytest.raises(InputError, match=f"'seizures' holds {bad}"):
        get_family(name).check_outcome("seizures", np.array([1, np.nan, bad]))
