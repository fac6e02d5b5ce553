"""What holds for every public function and result."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from numpy.testing import assert_allclose
from support.worlds import treated_cohort

import longcausal as lc

DATA = treated_cohort(n=300, visits=3).assign(
    ill=lambda d: 1 * (d["y"] > 1.5),
    high=lambda d: 1 * (d["x"] > 0),
    seen=lambda d: d["y"].where(d["id"] >= 30 * d["time"]),
)
FIRST = DATA[DATA["time"] == 0]
PANEL = {"id": "id", "time": "time"}
TREATED = {"treatment": "a ~ x + v + lag(a)", **PANEL}
POINT = {"treatment": "a ~ x + v", "outcome_model": "y ~ a + x"}
MODELS = ["high ~ lag(high) + lag(a)", "a ~ high", "ill ~ a + high"]
CALLS = {
    "gee": lambda: lc.gee("seen ~ v", DATA, **PANEL, weights=CALLS["dropout_weights"]()),
    "qif": lambda: lc.qif("y ~ v + time", DATA, **PANEL),
    "msm": lambda: lc.msm("y ~ a", DATA, **TREATED),
    "msm dr": lambda: lc.msm("y ~ a", FIRST, estimator="dr", **POINT),
    "mean": lambda: lc.counterfactual_mean("y", DATA, treatment="a ~ x", regime=1, **PANEL),
    "gformula": lambda: lc.gformula(MODELS, DATA, outcome="ill", treatment="a", **PANEL),
    "snmm": lambda: lc.snmm("y ~ a", DATA, **TREATED),
    "sensitivity": lambda: lc.sensitivity("y ~ a", DATA, **TREATED),
    "positivity_bias": lambda: lc.positivity_bias("y ~ a", FIRST, draws=20, **POINT),
    "feedback_tests": lambda: lc.feedback_tests("y ~ a", DATA, treatment="a", **PANEL),
    "covariate_types": lambda: lc.covariate_types("y ~ x", DATA, **PANEL),
    "search_model": lambda: lc.search_model("y ~ a + x + v", FIRST, max_terms=2),
    "treatment_weights": lambda: lc.treatment_weights("a ~ x", DATA, **PANEL, method="seave"),
    "dropout_weights": lambda: lc.dropout_weights("seen ~ lag(seen)", DATA, **PANEL),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_result_can_be_shown_plotted_and_pickled(name):
    result = CALLS[name]()
    assert getattr(lc, type(result).__name__) is type(result)
    copy = pickle.loads(pickle.dumps(result))
    assert str(copy.summary()) == str(result.summary())
    assert "<table" in copy._repr_html_()
    for key, table in result.tables().items():
        pd.testing.assert_frame_equal(copy.tables()[key], table)
    assert copy.plot().axes
    pyplot.close("all")
    if isinstance(result, lc.Fit):
        assert list(copy.influence) == list(copy.terms)
        assert_allclose(copy.influence.T @ copy.influence, copy.cov, atol=1e-12)


def test_a_ratio_is_tested_against_one_however_it_is_asked():
    fit = CALLS["gformula"]()
    ratio = "always / never"
    z = np.log(fit.params[ratio]) / (fit.bse[ratio] / fit.params[ratio])
    assert fit.tvalues[ratio] == pytest.approx(z)
    assert fit.contrast(ratio).tvalues.item() == pytest.approx(z)
    assert fit.wald_test(ratio).statistic == pytest.approx(z**2)


def test_the_weights_of_a_fit_can_be_plotted():
    titles = [ax.get_title("left") for ax in lc.plot(CALLS["mean"](), "weights").axes]
    pyplot.close("all")
    assert "Balance: treatment" in titles


@pytest.mark.parametrize(
    ("options", "ignored"),
    [
        ({"estimator": "gcomp", "outcome_model": "y ~ a + x"}, {"cap": -5}),
        ({}, {"outcome_model": "nonsense"}),
        ({}, {"draws": 7}),
        ({}, {"by_period": True}),
        ({}, {"delay": 1}),
    ],
)
def test_an_ignored_option_warns_and_changes_nothing(options, ignored):
    plain = lc.msm("y ~ a", FIRST, treatment="a ~ x", **options)
    with pytest.warns(lc.LongcausalWarning, match=f"{next(iter(ignored))} is ignored"):
        fit = lc.msm("y ~ a", FIRST, treatment="a ~ x", **options, **ignored)
    pd.testing.assert_frame_equal(fit.tidy(), plain.tidy())


def test_a_type_checker_rejects_a_misspelt_option_and_a_misspelt_choice(tmp_path):
    lines = [
        "import longcausal as lc",
        "data = lc.read_table('study.csv')",
        "fit: lc.GeeFit = lc.gee('y ~ a', data, family='binomial')",
        "lc.gee('y ~ a', data, famly='binomial')",
        "lc.gee('y ~ a', data, family='binomal')",
    ]
    (tmp_path / "user.py").write_text("\n".join(lines))
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "user.py"]
    said = subprocess.run(command, cwd=tmp_path, text=True, capture_output=True).stdout
    errors = [line.split(":")[1] for line in said.splitlines() if ": error:" in line]
    assert errors == ["4", "5"], said


def test_an_option_that_the_weights_ignore_is_not_blamed_on_the_fit_that_uses_them():
    with pytest.warns(lc.LongcausalWarning, match="by_period is ignored"):
        weights = lc.treatment_weights("a ~ x", FIRST, by_period=True)
    assert not any("ignored" in said for said in lc.gee("y ~ a", FIRST, weights=weights).warnings)


@pytest.mark.filterwarnings("error")
def test_a_warning_does_not_hide_a_refusal():
    with pytest.raises(lc.InputError, match="nowhere"):
        lc.gee("y ~ nowhere", FIRST, draws=7)


def test_a_forest_plot_marks_one_as_no_effect_for_a_ratio():
    axes = CALLS["gformula"]().contrast("always / never").plot().axes[0]
    pyplot.close("all")
    assert list(axes.lines[-1].get_xdata()) == [1, 1]


def test_a_treatment_may_have_a_level_named_natural():
    named = DATA.assign(a=DATA["a"].map({0: "induced", 1: "natural"}))
    options = {"outcome": "y", "treatment": "a ~ x", **PANEL}
    mean = lc.counterfactual_mean(data=named, regime="natural", **options)
    assert_allclose(mean.coef, CALLS["mean"]().coef)
    options = {"outcome": "ill", "treatment": "a", **PANEL}
    always = lc.gformula(MODELS, named, **options).params["always natural"]
    assert always == pytest.approx(CALLS["gformula"]().params["always"])
    with pytest.warns(lc.LongcausalWarning, match="also has a level"):
        lc.gformula(MODELS, named, regimes={"observed": "natural"}, **options)
