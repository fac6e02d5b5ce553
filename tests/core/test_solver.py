import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from longcausal.core import linalg
from longcausal.core.families import BINOMIAL, get_family
from longcausal.core.solver import minimise_rows
from longcausal.core.status import Status, count_failures, first_failure

RNG = np.random.default_rng(0)
DESIGN = linalg.stack_columns(1.0, RNG.normal(size=(1, 200)))
Y = RNG.binomial(1, expit(DESIGN[..., 1])).astype(float)


def test_ridge_solves_a_separated_problem_as_a_general_optimiser_does():
    y = (DESIGN[..., 1] > 0).astype(float)

    def loss(coef):
        eta = DESIGN[0] @ coef
        return np.sum(np.logaddexp(0, eta) - y[0] * eta) + 0.25 * coef @ coef

    found = minimise_rows(BINOMIAL, DESIGN, y, ridge=0.5).coef[0]
    np.testing.assert_allclose(found, minimize(loss, [0, 0], tol=1e-10).x, atol=1e-5)


@pytest.mark.parametrize("start", [(10, -10), (-15, 0), (0, 30)])
def test_a_bad_start_reaches_the_same_solution(start):
    found = minimise_rows(BINOMIAL, DESIGN, Y, start=np.array(start, dtype=float))
    np.testing.assert_allclose(found.coef, minimise_rows(BINOMIAL, DESIGN, Y).coef, atol=1e-9)


def test_an_overflow_in_a_row_of_weight_zero_does_no_harm():
    design, weights, poisson = DESIGN.copy(), np.ones_like(Y), get_family("poisson")
    design[0, 0, 1], weights[0, 0] = 1e5, 0
    expected = minimise_rows(poisson, DESIGN[:, 1:], Y[:, 1:]).coef
    np.testing.assert_allclose(minimise_rows(poisson, design, Y, weights).coef, expected)


def test_a_member_without_rows_is_a_failure():
    solution = minimise_rows(BINOMIAL, DESIGN, Y, np.array([[1.0], [0.0]]) + 0 * Y)
    assert solution.status.tolist() == [Status.OK, Status.RANK_DEFICIENT]


def test_solve_judges_singularity_whatever_the_units():
    matrices = np.array([[[1e-18, 0.5], [0.5, 1e18]], [[1, 2], [2, 4]], [[np.nan, 0], [0, 1]]])
    solution, regular = linalg.solve(matrices, np.eye(2))
    assert regular.tolist() == [True, False, False]
    np.testing.assert_allclose(solution[0], np.array([[1e18, -0.5], [-0.5, 1e-18]]) / 0.75)
    assert np.isnan(solution[1:]).all()


@pytest.mark.parametrize("rows", [50, 2 * linalg.CACHE_ROWS + 1])
def test_rank_and_conditioning_with_calendar_years(rows):
    year = 2000.0 + np.arange(rows) % 20
    design = np.column_stack([year**0, year, 0 * year, year**2, 3 - year])
    assert linalg.aliased_columns(design) == [2, 4]
    design = design[:, [0, 1, 3]]
    whitened = (design @ linalg.conditioner(design))[None]
    gram = linalg.gram(whitened, np.full((1, rows), 1 / rows))[0]
    np.testing.assert_allclose(gram, np.eye(3), atol=1e-7)


def test_logistic_functions_do_not_overflow():
    eta = np.array([-1e4, -30, 0, 30, 1e4])
    np.testing.assert_allclose(linalg.expit(eta), expit(eta), atol=1e-300)


def test_the_first_failure_is_the_one_counted():
    status = first_failure(np.array([0, 2, 0, 2]), np.array([0, 1, 1, 0]))
    assert count_failures(status) == {"a term cannot be estimated": 1, "separation": 2}
