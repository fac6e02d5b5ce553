import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root
from scipy.special import expit
from support.numerical import stacked_covariance
from support.worlds import disguised, treated_cohort

import longcausal as lc

CALL = {"treatment": "a ~ x", "regime": (1, 1), "id": "id", "time": "time"}


@pytest.fixture(scope="module")
def cohort():
    return treated_cohort()


def wide(cohort):
    x, a, y = (cohort[name].to_numpy().reshape(2, -1) for name in "xay")
    first = np.column_stack([np.ones(x.shape[1]), x[0]])
    return first, np.column_stack([first, x[1]]), a, y[1]


def test_seave_ipw_equals_aipw_with_linear_outcome_models(cohort):
    fit = lc.counterfactual_mean("y", cohort, normalize=False, **CALL)
    w = fit.weights.values.to_numpy().reshape(2, -1)
    z0, z1, _, y = wide(cohort)
    m1 = z1 @ np.linalg.lstsq(z1[w[1] > 0], y[w[1] > 0])[0]
    m0 = z0 @ np.linalg.lstsq(z0[w[0] > 0], m1[w[0] > 0])[0]
    aipw = np.mean(m0 + w[0] * (m1 - m0) + w[1] * (y - m1))
    assert fit.params["mean"] == pytest.approx(aipw, abs=1e-9)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("method", ["mle", "cbps", "seave"])
def test_estimate_and_error_equal_a_brute_force_stack(cohort, method, normalize):
    z0, z1, a, y = wide(cohort)

    def scores(theta):
        p0, p1 = expit(z0 @ theta[:2]), expit(z1 @ theta[2:5])
        w0 = a[0] / p0
        w1 = w0 * a[1] / p1
        first, second = {
            "mle": (a[0] - p0, a[0] * (a[1] - p1)),
            "cbps": (w0 - (1 - a[0]) / (1 - p0), a[0] * (a[1] / p1 - (1 - a[1]) / (1 - p1))),
            "seave": (1 - w0, w0 - w1),
        }[method]
        mean = w1 * (y - theta[5]) if normalize else w1 * y - theta[5]
        return np.column_stack([z0 * first[:, None], z1 * second[:, None], mean])

    theta = root(lambda t: scores(t).sum(axis=0), np.zeros(6), tol=1e-12).x
    fit = lc.counterfactual_mean("y", cohort, method=method, normalize=normalize, **CALL)
    assert fit.params["mean"] == pytest.approx(theta[5], rel=1e-7)
    assert_allclose(fit.cov[0, 0], stacked_covariance(scores, theta)[5, 5] * 600 / 599, rtol=1e-5)


def test_recovers_the_truth():
    fit = lc.counterfactual_mean("y", treated_cohort(n=40_000), **CALL | {"regime": (1, 0)})
    assert abs(fit.params["mean"] - 1.5) < 3 * fit.bse["mean"] < 0.06


def test_bootstrap_agrees_with_the_corrected_error_and_repeats(cohort):
    fits = [lc.counterfactual_mean("y", cohort, vcov="bootstrap", draws=400, **CALL) for _ in "12"]
    corrected = lc.counterfactual_mean("y", cohort, **CALL).bse["mean"]
    assert fits[0].bse["mean"] == fits[1].bse["mean"] == pytest.approx(corrected, rel=0.12)
    assert lc.counterfactual_mean("y", cohort, vcov="fixed", **CALL).bse["mean"] > 1.1 * corrected


def test_row_order_and_ids_do_not_matter(cohort):
    fits = [
        lc.counterfactual_mean("y", data, **CALL).tidy() for data in (cohort, disguised(cohort))
    ]
    assert_allclose(fits[0].iloc[:, 1:], fits[1].iloc[:, 1:], rtol=1e-8)


def test_incomplete_subjects_are_left_out_and_counted(cohort):
    data = cohort.copy()
    data.loc[3, "x"] = data.loc[604, "y"] = np.nan
    fit = lc.counterfactual_mean("y", data, **CALL)
    assert list(fit.dropped.values()) == [2, 2]
    assert_allclose(
        fit.coef, lc.counterfactual_mean("y", cohort.query("id not in (3, 4)"), **CALL).coef
    )


def test_dropout_weights_remove_selection_bias():
    data = treated_cohort(n=40_000)
    leaving = np.random.default_rng(4).random(40_000) > expit(1.5 * data["y"][:40_000])
    data = data[~np.concatenate([np.zeros(40_000, dtype=bool), leaving])]
    staying = lc.dropout_weights("y ~ lag(y)", data, id="id", time="time")
    fit = lc.counterfactual_mean("y", data, weights=staying, **CALL | {"method": "mle"})
    assert abs(fit.params["mean"] - 2.5) < 3 * fit.bse["mean"]
    assert lc.counterfactual_mean("y", data, **CALL).params["mean"] > 2.5 + 4 * fit.bse["mean"]


@pytest.fixture(scope="module")
def thinned():
    """Most of the treated leave after the first visit, the more so if x was high."""
    data = treated_cohort(n=40_000)
    first = data[:40_000]
    stays = np.random.default_rng(5).random(40_000) < expit(1 - 1.5 * first["a"] * (1 + first["x"]))
    return data[np.concatenate([np.ones(40_000, dtype=bool), stays])]


def staying(data, **options):
    return lc.dropout_weights("y ~ lag(a) * lag(x)", data, id="id", time="time", **options)


@pytest.mark.parametrize("method", ["mle", "seave"])
def test_covariates_missing_by_chance_do_not_bias_it_under_dropout(thinned, method):
    blank = (thinned["time"] == 1) & (thinned["id"] % 2 == 0)
    data = thinned.assign(x=thinned["x"].mask(blank))
    call = CALL | {"treatment": "a ~ x + v", "method": method, "weights": staying(data)}
    fit = lc.counterfactual_mean("y", data, **call | {"regime": 0})
    assert abs(fit.params["mean"] - 1) < 3 * fit.bse["mean"] < 0.1
    assert any("only help to fit the weights" in note for note in fit.notes)
    with pytest.raises(lc.InputError, match="normalize=True"):
        lc.counterfactual_mean("y", data, normalize=False, **call)


@pytest.mark.parametrize(("numerator", "normalize"), [("1", False), ("lag(x)", True)])
def test_a_numerator_in_the_dropout_weights_changes_nothing(thinned, numerator, normalize):
    data = thinned[thinned["id"] < 2000]
    plain, stabilised = (
        lc.counterfactual_mean("y", data, weights=weights, normalize=normalize, **CALL)
        for weights in (staying(data), staying(data, numerator=numerator))
    )
    assert_allclose(stabilised.tidy().iloc[:, 1:], plain.tidy().iloc[:, 1:])


def test_the_treatment_is_not_weighted_twice(cohort):
    again = lc.treatment_weights("a ~ x", cohort, id="id", time="time")
    with pytest.raises(lc.InputError, match="must not be given again"):
        lc.counterfactual_mean("y", cohort, weights=again, **CALL)
    with pytest.raises(lc.InputError, match="must not be given again"):
        lc.msm("y ~ a", cohort, treatment="a ~ x", id="id", time="time", weights=again)
