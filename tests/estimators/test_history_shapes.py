"""Shapes of study in the g-formula, the nested model and the positivity diagnostic."""

import ast
import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from support.diaries import long_frame

import longcausal as lc

# The balance of the diagnosed weights has tests of its own.
pytestmark = pytest.mark.filterwarnings(
    "error::longcausal.LongcausalWarning", "ignore:The groups still differ"
)
KEYS = {"id": "id", "time": "time"}
ROLES = {"outcome": "y", "treatment": "a", **KEYS}
MODELS = ["x ~ lag(x) + lag(a)", "a ~ x", "y ~ a + x"]
WORLD = {"treatment": "a ~ x", "outcome_model": "y ~ a + x", "covariates": MODELS[:1], **KEYS}


def study(course="free", subjects=2000, seed=0):
    """Over three visits, always less never is 1, then 0.5, then 0.25."""
    rng, x, a, columns = np.random.default_rng(seed), 0.0, 0.0, []
    for visit in range(3):
        x = 0.5 * x - 0.5 * a + rng.normal(size=subjects)
        new = 1.0 * (rng.random(subjects) < expit(0.5 * x - 0.3))
        a = {"free": new, "absorbing": np.maximum(a, new), "fixed": a if visit else new}[course]
        columns.append([x, a, a + x + rng.normal(size=subjects)])
    x, a, y = np.transpose(columns, (1, 2, 0))
    return long_frame(x=x, a=a, y=y)


def near(fit, term, truth):
    return abs(fit.params[term] - truth) < 3 * fit.bse[term]


def assert_same(one, other):
    np.testing.assert_allclose(one.coef, other.coef, rtol=1e-7)
    np.testing.assert_allclose(one.bse, other.bse, rtol=1e-6)


def keys_in(text):
    return ast.literal_eval("{" + re.search(r"'when': .*?'otherwise': [\w']+", text)[0] + "}")


@pytest.mark.parametrize("levels", [(1, 2), (0, 10), ("control", "drug"), ("no", "yes")])
@pytest.mark.parametrize("dtype", [None, "category"])
def test_the_coding_of_two_levels_does_not_matter(levels, dtype):
    data = study(subjects=300)
    data["x"] = 1 * (data["x"] > 0)
    coded = data.assign(
        a=pd.Series(np.where(data["a"], *levels[::-1]), dtype=dtype), x=data["x"] + 1
    )
    models = ["x ~ lag(x) + lag(a)", "a ~ x + lag(a)", "y ~ a + x"]
    plain, other = (lc.gformula(models, d, **ROLES) for d in (data, coded))
    assert_same(plain, other)
    assert other.terms == plain.terms or levels[0] == "control" or dtype

    def regimes(high):
        rule = f"x == {high}"
        return {"rule": rule, "coin": {"probability": 0.3}, "some": {"set": rule, "when": rule}}

    assert_same(
        lc.gformula(models, data, regimes=regimes(1), **ROLES),
        lc.gformula(models, coded, regimes=regimes(2), **ROLES),
    )


def test_a_rule_that_starts_and_never_stops_picks_real_levels():
    data, regimes = study(subjects=300), {"start": "maximum(lag(a, fill=0), x > 1)"}
    fits = (
        lc.gformula(MODELS, data.assign(a=data["a"] + k), regimes=regimes, **ROLES) for k in (0, 1)
    )
    assert_same(*fits)


def test_a_value_that_the_treatment_never_takes_is_caught():
    data, models = study(subjects=200), [MODELS[0], "a", MODELS[2]]

    def run(a, regime):
        return lc.gformula(models, data.assign(a=a), regimes={"r": regime}, **ROLES)

    with pytest.raises(lc.InputError, match="only takes 1, 2"):
        run(data["a"] + 1, 0)
    graded = 1 + data["a"] + data["id"] % 2
    for a, regime in ((10 * data["a"], 5), (graded, "x > 0"), (graded, 2.5), (9 + data["y"], 0)):
        with pytest.warns(lc.LongcausalWarning, match="Use values that occur"):
            run(a, regime)
    assert not run(graded, "1 + (x > 0)").warnings


def with_deaths(subjects, treated=None):
    rng, x, a, columns = np.random.default_rng(3), 0.0, 0.0, []
    for _ in range(4):
        x = 0.5 * x - 0.5 * a + rng.normal(size=subjects)
        a = 1.0 * (rng.random(subjects) < (expit(0.5 * x) if treated is None else treated))
        dies = rng.random(subjects) < expit(-2 + 0.6 * x - 0.5 * a)
        columns.append([x, a, 2 + a + x + rng.normal(size=subjects), dies])
    x, a, y, d = np.transpose(columns, (1, 2, 0))
    return long_frame(x=x, a=a, y=y, d=d)[(d.cumsum(axis=1) == d).ravel()]


@pytest.mark.parametrize("labels", [(0, 1), (1, 0), ("alive", "dead"), ("no", "yes")])
def test_an_event_as_the_outcome_warns_and_the_advice_gives_the_risk(labels):
    data, risk = with_deaths(2000), with_deaths(50_000, 0)["d"].sum() / 50_000
    data["d"] = np.where(data["d"], *labels[::-1])
    roles = ROLES | {"outcome": "d"}
    with pytest.warns(lc.LongcausalWarning, match="not a risk"):
        hazard = lc.gformula([MODELS[0], "a", "d ~ a + x"], data, event=False, **roles)
    assert "among those at risk" in hazard.title
    assert ("code the event as 1" in hazard.warnings[0]) == (labels == (1, 0))
    advised = data.assign(d=1 - data["d"]) if labels == (1, 0) else data
    assert near(lc.gformula([MODELS[0], "a", "d ~ a + x"], advised, **roles), "never", risk)
    free = 0 if labels[0] == "no" else labels[0]
    carried = {"formula": "d ~ a + x", "when": f"lag(d) == {free!r}", "otherwise": labels[1]}
    fit = lc.gformula([MODELS[0], "a", carried], data, **roles)
    assert near(fit, "never", 1 - risk if labels == (1, 0) else risk)


def test_an_event_beside_the_outcome_warns_and_the_advice_counts_it():
    data, untreated = with_deaths(2000), with_deaths(50_000, 0)
    with pytest.warns(lc.LongcausalWarning, match="never ended follow-up"):
        text = lc.gformula([*MODELS, "d ~ a + x"], data, **ROLES).warnings[0]
    y = {"formula": MODELS[2], "when": text.rpartition("'when': ")[2].strip("'.")}
    fit = lc.gformula([*MODELS[:2], y, {"formula": "d ~ a + x", **keys_in(text)}], data, **ROLES)
    assert near(fit, "never", untreated.query("time == 3")["y"].sum() / 50_000)


def test_an_event_warns_in_the_nested_model_and_the_diagnostic():
    data = with_deaths(600)
    with pytest.warns(lc.LongcausalWarning, match="gformula with event=True"):
        lc.snmm("d ~ a", data, treatment="a ~ x", **KEYS)
    with pytest.warns(lc.LongcausalWarning) as caught:
        lc.positivity_bias("d ~ a", data, draws=2, **WORLD | {"outcome_model": "d ~ a + x"})
    assert any("gformula with event=True" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("course", ["fixed", "absorbing"])
def test_a_treatment_that_is_fixed_or_never_stops(course):
    data = study(course)
    fit = lc.gformula(MODELS, data, **ROLES)
    assert near(fit, "always - never", 0.25)
    a = fit.tables()["natural_course"].query("variable == 'a'")
    np.testing.assert_allclose(a["simulated"], a["observed"], atol=0.02)
    assert near(lc.snmm("y ~ a", data, treatment="a ~ x", **KEYS).regimes, "difference", 0.25)


@pytest.mark.parametrize("course", ["fixed", "absorbing"])
@pytest.mark.parametrize(
    "call", [{"formula": "y ~ a + C(time)"}, {"formula": "y", "regime": 0, "method": "mle"}]
)
def test_the_diagnostic_repeats_the_analysis_of_such_a_treatment(course, call):
    found = lc.positivity_bias(data=study(course, 1000), draws=40, **call, **WORLD).tidy()
    (row,) = found[found["term"].isin(["a", "mean"])].to_dict("records")
    assert abs(row["bias"]) < 4 * row["bias_mcse"]
    assert abs(row["estimate"] - row["truth"]) < 3 * row["std_error"]
    assert 0.5 < row["variance"] / row["std_error"] ** 2 < 2


@pytest.mark.parametrize("course", ["fixed", "absorbing"])
def test_such_a_treatment_may_be_labelled(course):
    data = study(course, 300)
    labelled = data.assign(a=np.where(data["a"], "drug", "control"))
    assert_same(*(lc.gformula(MODELS, d, **ROLES) for d in (data, labelled)))


def test_a_regime_that_switches_a_fixed_treatment_warns_and_the_advice_works():
    data = study("fixed")
    with pytest.warns(lc.LongcausalWarning, match=r"list of 3 entries.*'lag\(a\)'"):
        lc.gformula(MODELS, data, regimes={"coin": {"probability": 0.5}}, **ROLES)
    once = {"never": 0, "coin": [{"probability": 0.5}, "lag(a)", "lag(a)"]}
    assert near(lc.gformula(MODELS, data, regimes=once, **ROLES), "coin - never", 0.125)


def estimates(data):
    return lc.gformula(MODELS, data, **ROLES), lc.snmm("y ~ a", data, treatment="a ~ x", **KEYS)


def test_the_nested_model_takes_a_fixed_treatment_as_one_choice():
    data = study("fixed")
    fit = lc.snmm("y ~ a", data, treatment="a ~ x", **KEYS)
    assert all(near(fit, f"a [lag {lag}]", 0.5**lag) for lag in range(3))
    last = data.assign(y=data["y"].where(data["time"] == 2))
    final = lc.snmm("y ~ a", last, treatment="a ~ x", vcov="jackknife", **KEYS)
    assert final.params.to_dict() == pytest.approx({"a [lag 2]": fit.coef[-1]})
    assert final.regimes.params["difference"] == pytest.approx(fit.coef[-1])


def test_a_final_outcome_may_be_on_the_last_row_or_on_all():
    data = study()
    last = data.assign(y=data["y"].where(data["time"] == 2))
    copied = data.assign(y=data.groupby("id")["y"].transform("last"))
    for one, other in zip(estimates(last), estimates(copied), strict=True):
        assert_same(one, other)
        assert "final outcome at time = 2" in " ".join(other.notes)
    assert near(other.regimes, "difference", 0.25)
    tables = (lc.positivity_bias("y ~ a", d, draws=5, **WORLD).tidy() for d in (last, copied))
    pd.testing.assert_frame_equal(*tables)
    with pytest.raises(lc.InputError, match="final outcome and has no past"):
        lc.snmm("y ~ a", copied, treatment="a ~ x + lag(y)", **KEYS)


@pytest.mark.parametrize("last", [0, 1])
def test_an_outcome_that_stops_being_recorded_warns_and_the_advice_works(last):
    data = study()
    data["y"] = data["y"].where(data["time"] <= last)
    with pytest.warns(lc.LongcausalWarning, match=f"until='{last}'"):
        lc.gformula(MODELS, data, **ROLES)
    assert near(lc.gformula(MODELS, data, until=str(last), **ROLES), "always - never", 0.5**last)


def test_an_event_copied_to_the_rows_before_it_warns():
    data = with_deaths(1000)
    data["y"] = data.groupby("id")["d"].transform("max")
    with pytest.warns(lc.LongcausalWarning, match="miss the last visit"):
        lc.gformula(MODELS, data, **ROLES)


@pytest.mark.parametrize("course", ["free", "fixed", "absorbing"])
def test_absent_rows_are_empty_rows(course):
    data = study(course, 400)
    gone = (np.random.default_rng(1).random(len(data)) < 0.1) & (data["time"] > 0)
    empty = data.assign(**{name: data[name].mask(gone) for name in "xay"})
    for pair in zip(estimates(data[~gone]), estimates(empty), strict=True):
        assert_same(*pair)


def test_the_same_rows_outcome_in_the_treatment_model():
    data = study(subjects=300)
    assert "taken to precede" in " ".join(lc.snmm("y ~ a", data, treatment="a ~ y", **KEYS).notes)
    world = WORLD | {"treatment": "a ~ x + y", "outcome_model": "y ~ lag(a) + x", "draws": 2}
    with pytest.warns(lc.LongcausalWarning), pytest.raises(lc.InputError, match="'delay': 1"):
        lc.positivity_bias("y ~ lag(a)", data, **world)
    assert len(lc.positivity_bias("y ~ lag(a)", data, options={"delay": 1}, **world).tidy()) == 2


def test_the_diagnostic_warns_of_a_skewed_confounder():
    data = study(subjects=500)
    data["x"] = np.exp(data["x"])
    with pytest.warns(lc.LongcausalWarning) as caught:
        lc.positivity_bias("y ~ a", data, draws=2, **WORLD)
    assert any("'family': 'lognormal'" in str(warning.message) for warning in caught)


def test_a_baseline_treatment_may_be_on_the_first_row_only():
    data = study("fixed", 400)
    first = data.assign(a=data["a"].where(data["time"] == 0))
    for pair in zip(estimates(data), estimates(first), strict=True):
        assert_same(*pair)


def test_a_stray_visit_warns():
    data = study(subjects=300)
    stray = pd.concat([data, data.iloc[[1]].assign(time=1.5)], ignore_index=True)
    for call in (
        lambda: lc.gformula(MODELS, stray, **ROLES),
        lambda: lc.snmm("y ~ a", stray, treatment="a ~ x", lags=0, **KEYS),
    ):
        with pytest.warns(lc.LongcausalWarning, match=r"1\.5"):
            call()


def test_a_nested_term_keeps_its_covariate_at_the_first_visit():
    data = study(subjects=300)
    fits = (lc.gformula([*MODELS[:2], f"y ~ a + C(lag(a)) {op} x"], data, **ROLES) for op in "*/")
    pd.testing.assert_frame_equal(*(fit.over_time for fit in fits))
