"""The GEE's compiled passes, against each subject's own matrices."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from longcausal.core.families import get_family
from longcausal.estimators.gee import kernel
from longcausal.estimators.gee.clusters import Block, Clusters
from longcausal.estimators.gee.correlation import STRUCTURES
from longcausal.estimators.gee.inverses import CholeskyInverse, Inverse
from longcausal.estimators.gee.passes import equation_sums, over_pairs, sum_of_squares

CORRS = ["independence", "exchangeable", "ar1", "unstructured"]


@pytest.mark.parametrize("corr", CORRS)
@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize(("terms", "slots", "subjects"), [(1, 1, 3), (4, 5, 211), (7, 70, 9)])
def test_the_sums_are_those_of_each_subjects_matrices(corr, gaps, terms, slots, subjects):
    rng, visits, structure = np.random.default_rng(1), slots + 2, STRUCTURES[corr]()
    visit_of, present = np.arange(slots)[:, None], np.ones((1, slots, subjects))
    if gaps:
        present = present * (visit_of < rng.integers(1, slots + 1, subjects))
        chosen = np.sort(rng.random((visits, subjects)).argsort(axis=0)[:slots], axis=0)
        visit_of = np.where(present[0], chosen, visits)
    parameters = np.array([0.4])
    if corr == "unstructured":
        parameters = np.corrcoef(rng.normal(size=(visits, 4 * visits)))[None]
    design = rng.normal(size=(1, terms, slots, subjects))
    gain, residual, early, late = rng.random((4, 1, slots, subjects))
    cells = gain, residual, present, early, late * present
    numbers = structure.numbers(parameters, Block(slice(None), slots, visit_of))
    found = equation_sums(structure.inverse, numbers, design, cells, True, True, True)

    whole, total = structure.matrix(parameters[0], visits), 0.0
    for who in range(subjects):
        own = 0, slice(int(present[0, :, who].sum())), who
        seen = np.broadcast_to(visit_of, (slots, subjects))[own[1:]]
        middle = early[own][:, None] * np.linalg.inv(whole[np.ix_(seen, seen)]) * late[own]
        slopes, r = design[0, :, own[1], who] * gain[own], residual[own]
        total = total + slopes @ middle @ np.column_stack([slopes.T, r])
        assert_allclose(found[1][0, :, who], slopes @ middle @ r, atol=1e-11)
        by_cell = (slopes @ middle * r + slopes * (middle @ r)) / 2
        assert_allclose(found[2][0, :, own[1], who], by_cell, atol=1e-11)
    assert_allclose(found[0][0], total, atol=1e-10)


def test_moments_count_each_pair_once():
    residual, early, late = np.random.default_rng(2).random((3, 2, 4, 13))
    pairs = np.triu(np.ones((4, 4)), 1)
    wanted = [
        np.einsum("bjs,jk,bks->b", early[:1] * r, pairs, late * r) for r in (residual, residual**0)
    ]
    assert_allclose(over_pairs(residual, early[:1], late), wanted)
    assert_allclose(sum_of_squares(residual, late), (late * residual**2).sum(axis=(1, 2)))


def test_shapes_that_disagree_are_refused():
    design, cells, one = np.ones((2, 3, 4, 5)), [np.ones((2, 4, 5))] * 5, np.ones((1, 1, 1))
    for wrong in (np.ones((3, 4, 5)), np.ones((2, 4, 4)), np.ones((2, 20))):
        with pytest.raises(ValueError, match="members of shape"):
            equation_sums(Inverse(), one, design, [*cells[:4], wrong])
    with pytest.raises(ValueError, match="members of shape"):
        equation_sums(CholeskyInverse(), one, design, cells)


def test_extreme_predictors_are_standardised():
    eta = np.array([[-700.0, -30.0, -1.0, 0.0, 5.0, 40.0, 700.0, np.nan]])
    for name, mean in (("binomial", expit(eta)), ("poisson", np.exp(eta))):
        sd = np.sqrt(mean * (1 - mean) if name == "binomial" else mean)
        gain, residual = get_family(name).standardised(eta, np.full_like(eta, 0.25))
        assert_allclose(gain, sd, rtol=1e-12)
        assert_allclose(residual, (0.25 - mean) / np.where(sd == 0, np.inf, sd), rtol=1e-12)
    gain, residual = get_family("poisson").standardised(np.array([[-800.0, 800.0]]), np.ones(2))
    assert gain[0, 0] == residual[0, 0] == 0
    assert np.isnan(residual[0, 1])


@pytest.mark.parametrize("corr", CORRS)
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_a_member_has_the_same_bits_in_any_batch(corr, family, monkeypatch):
    rng = np.random.default_rng(3)
    design = rng.normal(size=(5, 3, 4 * 61)).swapaxes(1, 2)
    outcome, weights = 1.0 * (rng.random((5, 4 * 61)) < 0.4), rng.random((5, 4 * 61))
    weights[0] = 1.0
    options = get_family(family), STRUCTURES[corr](), "genmod"
    whole = kernel.GeeProblem(Clusters.grid(4, 61), design, outcome, weights, weights > 0, *options)

    def results(problem):
        solution = problem.solve()
        return solution.coef, *vars(problem.equations(solution)).values()

    together = results(whole)
    assert np.isfinite(together[0]).all()
    monkeypatch.setattr(kernel, "BLOCK_CELLS", 500)
    assert_array_equal(replace(whole).solve().coef, together[0])
    for member in range(5):
        alone = results(whole._select(slice(member, member + 1)))
        for one, many in zip(alone, together, strict=True):
            assert_array_equal(one[0], many[member])
    assert whole.same_glm(replace(whole, design=design.copy(), weighting="rrz"))
    assert not whole.same_glm(replace(whole, offset=weights))
