from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

from longcausal.core.bootstrap import Bootstrap
from longcausal.core.errors import InputError
from longcausal.core.options import public
from longcausal.estimators.fit import Fit


def fits(use_t=False):
    rng = np.random.default_rng(0)
    peer = sm.OLS(rng.normal(size=12), rng.normal(size=(12, 3))).fit(use_t=use_t)
    fit = Fit(
        title="A <fit>",
        terms=["a", "b", "<script>"],
        coef=peer.params,
        cov=peer.cov_params(),
        nobs=12,
        n_subjects=4,
        df=9 if use_t else None,
        dropped={"x missing": 2},
        notes=["<i>note"],
    )
    return fit, peer


@pytest.mark.parametrize("use_t", [False, True])
def test_inference_matches_statsmodels(use_t):
    fit, peer = fits(use_t)
    table = fit.tidy(0.1).set_index("term")
    assert " ".join(table) == "estimate std_error statistic p_value conf_low conf_high"
    expected = [peer.params, peer.bse, peer.tvalues, peer.pvalues, peer.conf_int(0.1)]
    np.testing.assert_allclose(table, np.column_stack(expected))
    contrast, other = fit.contrast({"a": 2, "b": -1}), peer.t_test([2, -1, 0])
    assert contrast.terms == ["2 * a - b"]
    np.testing.assert_allclose(contrast.conf_int(), other.conf_int())
    joint = peer.wald_test(np.eye(3)[:2], use_f=use_t, scalar=True)
    assert fit.wald_test(["a", "b"]).p_value == pytest.approx(joint.pvalue)
    assert fit.wald_test(np.eye(3)[:2]) == fit.wald_test(["a", "b"])


def test_bootstrap_intervals_are_percentiles_also_for_contrasts():
    draws = np.arange(101.0)[:, None] * [1, 3, 0]
    fit = replace(fits()[0], bootstrap=Bootstrap(draws, {"separation": 4}))
    assert fit.conf_int(0.1).loc["a"].tolist() == pytest.approx([5, 95])
    assert fit.contrast([-1, 1, 0]).conf_int(0.1).iloc[0].tolist() == pytest.approx([10, 190])
    assert "105 draws; 4 failed" in fit.summary()


def test_summaries_show_what_was_dropped_and_labels_stay_text():
    fit = fits()[0]
    assert "Left out: 2 rows, x missing." in repr(fit)
    assert not any(tag in fit._repr_html_() for tag in ("<script>", "<i>", "<fit>"))


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("contrast", "A", "Did you mean 'a'"),
        ("contrast", [1, 2], "needs 3 numbers"),
        ("contrast", [], "at least one"),
        ("wald_test", ["a", {"a": 2}], "repeat each other"),
        ("conf_int", 95, "0.05 for 95%"),
    ],
)
def test_refusals(method, argument, message):
    with pytest.raises(InputError, match=message):
        getattr(fits()[0], method)(argument)


def test_public_functions_name_a_misspelt_or_missing_option():
    @public()
    def analyse(formula, *, family="gaussian"):
        return formula, family

    assert analyse("y ~ x", family="poisson") == ("y ~ x", "poisson")
    with pytest.raises(InputError, match="Did you mean 'family'"):
        analyse("y ~ x", famly="poisson")
    with pytest.raises(InputError, match="formula"):
        analyse()
