import numpy as np
import pytest

from longcausal.core.bootstrap import bootstrap
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.core.families import GAUSSIAN
from longcausal.core.glm import fit_glm
from longcausal.core.streams import stream

Y = np.random.default_rng(0).normal(size=60)


def with_a_category_of(size, **options):
    design = np.column_stack([np.ones(60), np.arange(60) < size])[None]

    def refit(frequency):
        solution = fit_glm(design, Y[None], GAUSSIAN, frequency)
        return solution.coef, solution.status

    return bootstrap(refit, 60, **{"rows": 60, "draws": 1000, "seed": 0, **options})


def test_the_variance_of_a_mean():
    def refit(frequency):
        return frequency @ Y[:, None] / 60, np.zeros(len(frequency), dtype=np.int8)

    draws = bootstrap(refit, 60, rows=60, draws=4000, seed=1)
    assert draws.cov[0, 0] == pytest.approx(Y.var() / 60, rel=0.07)
    assert "none failed" in draws.note


def test_a_category_absent_from_a_draw_is_a_counted_failure():
    draws = with_a_category_of(3)
    failed = draws.failures["a term cannot be estimated"]
    assert failed == pytest.approx(1000 * 0.95**60, abs=20)
    assert len(draws.estimates) == 1000 - failed
    assert f"1,000 draws; {failed} failed" in draws.note


def test_too_many_failures_give_no_interval():
    with pytest.raises(ConvergenceError, match=r"a term cannot be estimated.*Above 10%"):
        with_a_category_of(1)


def test_a_draw_depends_on_its_seed_and_number_alone():
    draws = with_a_category_of(30, draws=20).estimates
    np.testing.assert_array_equal(with_a_category_of(30, draws=9, rows=10**6).estimates, draws[:9])
    assert not np.isin(with_a_category_of(30, draws=20, seed=1).estimates, draws).any()


@pytest.mark.parametrize("options", [{"draws": 1}, {"draws": 10**9}, {"draws": 9.5}, {"seed": -1}])
def test_bad_counts_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        with_a_category_of(30, **options)


def test_streams_differ_by_every_part_of_their_key():
    keys = [(0, "a", 1), (1, "a", 1), (0, "b", 1), (0, "a", 2), (0, "a1"), (0, "a", 1)]
    assert len({stream(*key).random() for key in keys}) == 5
