"""`tmle` with scikit-learn estimators."""

import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.sequential_worlds import curved_world
from support.worlds import disguised

import longcausal as lc
from longcausal.models.learners import read_learners

pytest.importorskip("sklearn")
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import ExtraTreeRegressor

pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")

SMALL = curved_world(200, 0)


def fit(data=SMALL, **options):
    return lc.tmle("y ~ x + a", data, treatment="a ~ x + lag(a)", id="id", time="time", **options)


def test_learners_remove_the_bias_of_two_wrong_linear_models():
    data = curved_world(2000, 1)
    linear, learnt = fit(data), fit(data, learners="spline", folds=2)
    bias = linear.params["always - never"] - 1
    assert bias > 0.5
    assert abs(learnt.params["always - never"] - 1) < 0.2 * bias


def test_only_the_seed_changes_a_random_learner():
    options = {"learners": ExtraTreeRegressor(min_samples_leaf=20), "folds": 2}
    first = fit(**options)
    assert_allclose(fit(disguised(SMALL), **options).cov, first.cov, rtol=1e-10)
    assert not np.allclose(fit(**options, seed=1).coef, first.coef)


def test_a_subject_is_not_predicted_from_their_own_row():
    # Without cross-fitting, the nearest neighbour would give every subject a weight of 1.
    found = fit(learners={"treatment": KNeighborsRegressor(1)}, folds=2)
    assert found.tables()["followers"]["bounded"].min() > 0


@pytest.mark.parametrize(
    "given",
    [
        LinearRegression(),
        make_pipeline(StandardScaler(), make_pipeline(LogisticRegression())),
        KNeighborsClassifier(150),  # takes no weights
    ],
)
def test_any_estimator_fits_fractions_and_levels(given):
    learner, x = read_learners(given, 0)["outcome"], np.repeat([0.0, 1.0], 150)[:, None]
    found = learner.predict("model", x, 0.2 + 0.4 * x[:, 0], x[[0, -1]])
    assert_allclose(found[:, 1], [0.2, 0.6], atol=0.1)
    found = learner.predict("model", x, np.arange(300) % 3 * x[:, 0], x[[0, -1]], levels=3)
    assert_allclose(found, [[1, 0, 0], [1 / 3] * 3], atol=0.03)


def test_the_stack_holds_every_named_learner_and_finds_a_curve():
    x = np.linspace(-1, 1, 120)[:, None]
    found = read_learners("stack", 0)["outcome"].predict("model", x, x[:, 0] ** 2, x)
    assert_allclose(found[:, 1], x[:, 0] ** 2, atol=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"estimator": "ice"}, "no valid standard errors"),
        ({"estimator": "iptw"}, "no valid standard errors"),
        ({"vcov": "bootstrap"}, "not valid with learners"),
        ({"learners": "forrest"}, "Did you mean 'forest'"),
        ({"learners": {"outcomes": "forest"}}, "Did you mean 'outcome'"),
        ({"learners": LinearRegression}, "with its brackets"),
        ({"learners": LinearSVC()}, "no probabilities"),
        ({"learners": KNeighborsRegressor(500)}, "KNeighborsRegressor failed in the treatment"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(lc.LongcausalError, match=words):
        fit(**{"learners": "linear"} | options)


def test_formulas_need_no_scikit_learn(monkeypatch):
    for name in [name for name in sys.modules if name.startswith("sklearn")]:
        monkeypatch.setitem(sys.modules, name, None)
    fit()
    with pytest.raises(lc.InputError, match="pip install scikit-learn"):
        fit(learners="forest")
