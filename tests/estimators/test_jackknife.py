"""The one-step jackknife, against stacks written out by hand and against real refits."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose
from scipy import optimize, stats
from scipy.special import expit
from support.numerical import jacobian
from support.worlds import disguised, dropout_cohort, treated_cohort

import longcausal as lc
from longcausal.core import jackknife

pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
PANEL = {"id": "id", "time": "time"}


def one_step(equations, size):
    """(A - A_i)^-1 psi_i, for `equations` that give (subjects, size) values."""
    root = optimize.root(lambda theta: equations(theta).sum(axis=0), np.zeros(size), tol=1e-12)
    scores = equations(root.x)
    assert np.abs(scores.sum(axis=0)).max() < 1e-7
    own = -jacobian(lambda theta: equations(theta).ravel(), root.x).reshape(len(scores), size, size)
    return np.linalg.solve(own.sum(axis=0) - own, scores[..., None])[..., 0]


def wide(data, *names):
    return [data.pivot(index="id", columns="time", values=name).to_numpy().T for name in names]


def with_intercept(*columns):
    return np.column_stack([np.ones(len(columns[0])), *columns])


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("method", ["mle", "seave"])
def test_a_regime_mean_equals_its_stack(method, normalize):
    data = treated_cohort(120)
    x, a, y = wide(data, "x", "a", "y")

    def equations(theta):
        weight, parts = np.ones(120), []
        for t in range(2):
            z = with_intercept(x[t])
            p = expit(z @ theta[2 * t : 2 * t + 2])
            score = (weight > 0) * (a[t] - p) if method == "mle" else weight * (a[t] / p - 1)
            parts.append(z * score[:, None])
            weight = weight * a[t] / p
        mean = weight * (y[1] - theta[4]) if normalize else weight * y[1] - theta[4]
        return np.column_stack([*parts, mean])

    options = {"method": method, "normalize": normalize, "history": "current", **PANEL}
    fit = lc.counterfactual_mean(
        "y", data, treatment="a ~ x", regime=1, vcov="jackknife", **options
    )
    assert_allclose(fit.influence["mean"], one_step(equations, 5)[:, -1], atol=1e-7)


@pytest.mark.parametrize("estimator", ["iptw", "gcomp", "dr"])
def test_a_point_treatment_equals_its_stack(estimator):
    data = treated_cohort(90).query("time == 0").assign(id=lambda d: d["id"] // 2)
    v, x, a, y = (data[name].to_numpy() for name in "vxay")

    def equations(theta):
        p, h = expit(with_intercept(x) @ theta[:2]), expit(with_intercept(v) @ theta[2:4])
        predicted = [with_intercept(level + 0 * a, v, x) @ theta[4:8] for level in (0, 1)]
        residual, z = y - np.where(a, *predicted[::-1]), with_intercept(a, v)
        weight = np.where(a, h / p, (1 - h) / (1 - p))
        if estimator == "iptw":
            last = z * (weight * (y - z @ theta[8:]))[:, None]
        else:
            last = z * (weight * residual * (estimator == "dr"))[:, None]
            for level, share in ((0, 1 - h), (1, h)):
                z = with_intercept(level + 0 * a, v)
                last = last + z * (share * (predicted[level] - z @ theta[8:]))[:, None]
        inner = [([x], a - p), ([v], a - h), ([a, v, x], residual)]
        rows = np.column_stack([*(with_intercept(*c) * r[:, None] for c, r in inner), last])
        return rows.reshape(45, 2, -1).sum(axis=1)

    models = {"treatment": "a ~ x", "numerator": "v", "outcome_model": "y ~ a + v + x"}
    fit = lc.msm("y ~ a + v", data, estimator=estimator, id="id", vcov="jackknife", **models)
    assert_allclose(fit.influence, one_step(equations, 11)[:, 8:], atol=1e-7)


def test_stabilised_seave_weights_equal_their_stack():
    data = treated_cohort(150)
    v, x, a, y = wide(data, "v", "x", "a", "y")

    def equations(theta):
        weight, parts = np.ones(150), []
        for t, block in enumerate(theta[:12].reshape(2, 3, 2)):
            z, h = with_intercept(x[t]), expit(with_intercept(v[t]) @ block[0])
            p = [expit(z @ coef) for coef in block[1:]]
            parts.append(with_intercept(v[t]) * (a[t] - h)[:, None])
            parts += [z * (weight * ((a[t] == k) / p[k] - 1))[:, None] for k in (0, 1)]
            weight = weight * np.where(a[t], h / p[1], (1 - h) / p[0])
        z = with_intercept(a[1], v[1])
        return np.column_stack([*parts, z * (weight * (y[1] - z @ theta[12:]))[:, None]])

    options = {"numerator": "v", "method": "seave", "repeated": False, **PANEL}
    fit = lc.msm("y ~ a + v", data, treatment="a ~ x", vcov="jackknife", **options)
    assert_allclose(fit.influence, one_step(equations, 15)[:, 12:], atol=1e-7)


def test_a_weighted_gee_equals_its_stack():
    data = dropout_cohort(100, visits=3)
    group, y = wide(data, "group", "y")
    seen, y = ~np.isnan(y), np.nan_to_num(y)
    design = np.stack([with_intercept(group[t], t + 0 * group[t]) for t in range(3)], axis=1)
    inverse = np.linalg.inv(0.6 * np.eye(3) + 0.4)

    def equations(theta):
        weights, score = [np.ones(100)], 0
        for t in (1, 2):
            p = expit(theta[0] + theta[1] * y[t - 1])
            score = score + with_intercept(y[t - 1]) * (seen[t - 1] * (seen[t] - p))[:, None]
            weights.append(weights[-1] * seen[t] / p)
        residual = np.transpose(weights) * (y.T - design @ theta[2:])
        return np.column_stack([score, np.einsum("itp,it->ip", design, residual @ inverse)])

    options = {"corr": "exchangeable", "corr_value": 0.4, "weights": staying(data), **PANEL}
    fit = lc.gee("y ~ group + time", data, vcov="jackknife", **options)
    assert_allclose(fit.influence, one_step(equations, 5)[:, 2:], atol=1e-7)


def test_g_estimation_agrees_with_its_stack():
    """The working model steps before the effect, not with it, which leaves a second-order gap."""
    data = treated_cohort(80).query("time == 0")
    x, a, y = (data[name].to_numpy() for name in "xay")

    def equations(theta):
        z = with_intercept(x)
        excess, residual = a - expit(z @ theta[:2]), y - theta[4] * a - z @ theta[2:4]
        return np.column_stack([z * excess[:, None], z * residual[:, None], excess * residual])

    exact = one_step(equations, 5)[:, -1]
    jack, plain = (
        lc.snmm("y ~ a", data, treatment="a ~ x", vcov=vcov).influence.iloc[:, 0]
        for vcov in ("jackknife", "robust")
    )
    assert np.linalg.norm(jack - exact) < 0.1 * np.linalg.norm(plain - exact)


def staying(data):
    return lc.dropout_weights("y ~ lag(y)", data, **PANEL)


def leaving_cohort():
    data = treated_cohort(100, visits=3).sort_values(["id", "time"])
    goes = np.random.default_rng(5).random(len(data)) < expit(-2.5 + 0.4 * data["y"])
    return data[~goes.groupby(data["id"]).shift(fill_value=False).groupby(data["id"]).cummax()]


TREATED = {"treatment": "a ~ x + lag(a)", **PANEL}
REFITTED = {
    "gee": lambda d, **o: lc.gee(
        "y ~ v + time", d, corr="ar1", corr_value=0.4, weights=staying(d), **PANEL, **o
    ),
    "qif": lambda d, **o: lc.qif("y ~ v + a + x", d, **PANEL, **o),
    "qif minimised": lambda d, **o: lc.qif("y ~ v + a + x", d, method="minimise", **PANEL, **o),
    "repeated msm": lambda d, **o: lc.msm(
        "y ~ a + lag(a)", d, numerator="lag(a)", weights=staying(d), **TREATED, **o
    ),
    "three levels": lambda d, **o: lc.msm(
        "y ~ C(k)", d.assign(k=d["a"] + d["id"] % 2), treatment="k ~ x", id="id", **o
    ),
    "snmm": lambda d, **o: lc.snmm("y ~ a", d, weights=staying(d), **TREATED, **o),
    "snmm regimes": lambda d, **o: lc.snmm("y ~ a", d, **TREATED, **o).regimes,
    "multiplicative snmm": lambda d, **o: lc.snmm(
        "y ~ a", d.assign(y=np.exp(d["y"] / 4)), scale="multiplicative", **TREATED, **o
    ),
}


@pytest.mark.parametrize("name", REFITTED)
def test_one_step_is_nearer_than_the_sandwich_to_a_real_refit(name):
    data, call = leaving_cohort(), REFITTED[name]
    plain, fit = call(data), call(data, vcov="jackknife")
    assert_allclose(fit.coef, plain.coef)
    who = fit.influence.abs().sum(axis=1).nlargest(6).index
    moved = np.array([fit.coef - call(data[data["id"] != k]).coef for k in who])
    gaps = [np.linalg.norm(each.influence.loc[who] - moved) for each in (fit, plain)]
    assert gaps[0] < gaps[1]
    assert gaps[0] < 0.2 * np.linalg.norm(moved)


@pytest.mark.parametrize("name", REFITTED)
def test_row_order_and_ids_do_not_matter(name):
    data, call = leaving_cohort(), REFITTED[name]
    other = data.assign(id=-data["id"]).sample(frac=1, random_state=0)
    fits = [call(table, vcov="jackknife").tidy().set_index("term") for table in (data, other)]
    assert_allclose(*fits, rtol=1e-4, atol=1e-9)


def test_least_squares_gives_hc3_with_its_own_degrees_of_freedom():
    data = disguised(treated_cohort(60, visits=1))
    fit = pickle.loads(pickle.dumps(lc.gee("y ~ a + x", data, vcov="jackknife")))
    peer = smf.ols("y ~ a + x", data.reset_index(drop=True)).fit(cov_type="HC3")
    assert_allclose(fit.cov, peer.cov_params())
    moved = peer.get_influence().dfbeta
    df = (moved**2).sum(axis=0) ** 2 / (moved**4).sum(axis=0)
    assert_allclose(fit.term_df, df)
    assert_allclose(fit.conf_int()[1], peer.params + stats.t.ppf(0.975, df) * peer.bse)
    assert fit.wald_test("a").p_value == pytest.approx(fit.pvalues["a"])
    total = moved[:, 1] + moved[:, 2]
    both = fit.contrast({"a": 1, "x": 1})
    assert both.term_df.item() == pytest.approx((total**2).sum() ** 2 / (total**4).sum())


@pytest.mark.parametrize("rows", [1, 3, 9])
def test_steps_equal_the_dense_solution_on_either_side_of_woodburys_identity(rows):
    rng = np.random.default_rng(rows)
    subject = rng.integers(30, size=30 * rows)
    left = rng.normal(size=(len(subject), 4))
    own = jackknife.OwnInformation(left, left + 0.2 * rng.normal(size=left.shape), subject)
    scores = rng.normal(size=(31, 4))
    dense = [
        np.linalg.solve(own.left[subject != k].T @ own.right[subject != k], scores[k])
        for k in range(31)
    ]
    assert_allclose(jackknife.steps(scores, own.total, own), dense)


def test_a_visit_whose_model_one_subject_determines_does_not_break_the_jackknife():
    data = dropout_cohort(80)
    weights = lc.dropout_weights("y ~ lag(y) + I(1 * (id == 3))", data, **PANEL)
    fit = lc.gee("y ~ group + time", data, weights=weights, vcov="jackknife", **PANEL)
    plain = lc.gee("y ~ group + time", data, weights=weights, **PANEL)
    assert_allclose(fit.bse, plain.bse, rtol=0.25)


def test_sensitivity_takes_the_jackknife():
    data = leaving_cohort()
    found = lc.sensitivity("y ~ a", data, strengths=[0], vcov="jackknife", **TREATED)
    regimes = lc.snmm("y ~ a", data, vcov="jackknife", **TREATED).regimes.tidy()
    pd.testing.assert_series_equal(
        found.tidy().iloc[0, 1:], regimes.iloc[-1], check_names=False, check_dtype=False
    )
    at = [found.interval_tipping_point]
    tipped = lc.sensitivity("y ~ a", data, strengths=at, vcov="jackknife", **TREATED)
    assert tipped.tidy()["conf_low"].item() == pytest.approx(0, abs=1e-5)
