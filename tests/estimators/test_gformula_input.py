"""What the g-formula does with untidy data and wrong options."""

import numpy as np
import pandas as pd
import pytest
from support.diaries import ILL, MODELS, ROLES, SEVERE, STRESS, diaries, long_frame
from support.worlds import disguised, treated_cohort

import longcausal as lc
from longcausal.plots.gformula import draw_natural_course, draw_over_time
from longcausal.reporting.canvas import canvas

DATA = diaries()
SIMPLE = ["y ~ lag(y) + lag(a) + v", "a"]


def run(data=DATA, models=SIMPLE, **options):
    return lc.gformula(models, data, **ROLES | options)


def assert_same(one, other, **tolerance):
    np.testing.assert_allclose(one.coef, other.coef, **tolerance)
    np.testing.assert_allclose(one.bse, other.bse, **tolerance)


def test_row_order_index_and_ids_do_not_matter():
    assert_same(run(disguised(DATA), MODELS), run(DATA, MODELS))
    simulated = [run(d, MODELS, engine="monte_carlo").coef for d in (DATA, disguised(DATA))]
    np.testing.assert_allclose(*simulated)
    ids = DATA["id"].map(lambda k: f"{k // 2:0{3 + 2 * (k % 2)}d}")  # 007 beside 00007
    assert_same(run(DATA.assign(id=ids)), run())


def test_absent_rows_are_empty_rows_and_gaps_break_lags():
    gone = np.random.default_rng(0).random(len(DATA)) < 0.1
    gone |= (DATA["id"] < 20) & (DATA["time"] > 0)
    emptied = DATA.copy()
    emptied.loc[gone, ["y", "s", "a"]] = np.nan
    absent, empty = run(DATA[~gone], MODELS), run(emptied, MODELS)
    assert_same(absent, empty)
    seen = (~gone).to_numpy().reshape(-1, 5)
    assert absent.tables()["models"]["rows"][0] == (seen[:, 1:] & seen[:, :-1]).sum()
    assert empty.dropped["y missing (model of y)"] == (~seen[:, 1:]).sum()
    assert f"{(~seen[:, 0]).sum()} more subjects lack" in str(empty.summary())


def test_labels_names_and_units():
    words = DATA.assign(
        a=np.where(DATA["a"], np.where(DATA["id"] % 2, "Yes", "YES"), "no"),
        y=DATA["y"].astype(bool),
        v=pd.Categorical(DATA["v"].map({0: "f", 1: "m"}), ["unused", "f", "m"]),
        time="week " + (DATA["time"] * 5).astype(str),
    ).rename(columns={"v": "sexe déclaré"})
    models = ["y ~ `sexe déclaré` + lag(a) + lag(y)", "a"]
    options = {"regimes": {"off": "No", "on": "yes"}, "start": "week 5"}
    labelled = run(words, models, profile={"sexe déclaré": "M"}, **options)
    assert_same(labelled, run(profile={"v": 1}, start=1))
    assert "sexe déclaré[T.m]" in labelled.tables()["models"]["term"].tolist()
    assert_same(run(DATA.assign(v=4e6 + 3e6 * DATA["v"])), run(), rtol=1e-6)


def test_a_treatment_of_three_levels_and_its_reference():
    dose = np.random.default_rng(0).choice(["low", "high"], len(DATA))
    data = DATA.assign(a=np.where(DATA["a"], dose, "none"))
    models = [SIMPLE[0], "a ~ y"]
    default, other = run(data, models), run(data, models, reference={"a": "none"})
    assert list(other.engines) == ["always none", "always high", "always low", "natural"]
    np.testing.assert_allclose(default.params[list(other.engines)], other.params[:4])
    regimes = {"sure": {"probability": {"low": 1, "none": 0}}}
    assert run(data, models, regimes=regimes).coef[0] == pytest.approx(other.params["always low"])


def test_an_outcome_measured_only_at_the_end():
    data = treated_cohort(visits=3)
    models = ["x ~ lag(x) + lag(a)", "a ~ x", "y ~ a + lag(a) + x"]
    found = run(data.assign(y=data["y"].where(data["time"] == 2)), models)
    assert set(found.over_time["time"]) == {2}
    assert abs(found.params["always - never"] - 1.75) < 3 * found.bse["always - never"]


def test_a_treatment_that_never_stops():
    rng = np.random.default_rng(2)
    a = np.maximum.accumulate((rng.random((1500, 4)) < 0.3) * [0, 1, 1, 1], axis=1)
    data = long_frame(a=a, y=(rng.random(a.shape) < 0.2 + 0.3 * a) * 1)
    starting = {"formula": "a ~ lag(y)", "when": "lag(a) == 0", "otherwise": 1}
    declared = run(data, [starting, "y ~ a"])
    assert_same(run(data, ["a ~ lag(a) + lag(y)", "y ~ a"]), declared)
    course = declared.tables()["natural_course"].query("variable == 'a'")
    np.testing.assert_allclose(course["simulated"], 1 - 0.7 ** np.arange(4), atol=0.03)


def test_failed_bootstrap_draws_are_counted():
    def rare(subjects):
        return DATA.assign(v=(DATA["id"] < subjects) * 1)

    assert run(rare(5), vcov="bootstrap", draws=300).bootstrap.failures
    with pytest.raises(lc.ConvergenceError, match="bootstrap draws failed"):
        run(rare(2), vcov="bootstrap", draws=100)


def test_too_few_paths_warn():
    with pytest.warns(lc.LongcausalWarning, match="Raise paths"):
        run(
            treated_cohort(),
            ["x ~ lag(x) + lag(a)", "a", "y ~ x"],
            paths=100,
            regimes={"on": "x > 0"},
            profile={"x": 0},
        )


EXTRA = DATA.assign(count=DATA["y"] + DATA["s"], twin=DATA["v"], sick=DATA["y"], wave=DATA["time"])
EXTRA["level"] = np.random.default_rng(0).normal(size=len(DATA))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": pd.concat([DATA, DATA[:1]])}, "More than one row"),
        ({"data": DATA[:5].assign(y=[0, 1, 0, 1, 1]), "models": ["y ~ 1", "a"]}, "two subjects"),
        ({"models": ILL}, "must be a list"),
        ({"models": [ILL, "a"]}, "'s' changes over time but has no model"),
        ({"models": [SIMPLE[0]]}, "place within a visit"),
        ({"models": ["y ~ a", "a"]}, r"does not come before it.*lag\(a\)"),
        ({"models": [*SIMPLE, "y ~ 1"]}, "twice"),
        ({"models": [*SIMPLE, "s"]}, "needs a formula"),
        ({"models": ["y ~ lag(a) + v + twin", "a"]}, "cannot estimate twin"),
        ({"models": ["y ~ lag(a) + lag(v)", "a"]}, "no history"),
        ({"models": ["y ~ lag(a, 9)", "a"]}, "shorter lags"),
        ({"models": ["sick ~ 1", "y ~ sick + lag(a)", "a"]}, "sick predicts the response"),
        ({"models": [{"formula": "count ~ 1", "family": "binomial"}, *SIMPLE]}, "holds 0, 1, 2"),
        ({"models": [{"formula": SIMPLE[0], "wen": "v"}, "a"]}, "Did you mean 'when'"),
        ({"models": [ILL, SEVERE | {"when": "v == 1"}, "a"]}, "should be 0 unless v == 1"),
        ({"models": ["y ~ lag(aa)", "a"]}, "Did you mean 'a'"),
        ({"outcome": "a"}, "needs a formula"),
        ({"regimes": {"r": 2}}, "only takes 0, 1"),
        ({"regimes": [0, 1]}, "must map"),
        ({"regimes": {"r": [0, 1]}}, "2 values, but there are 5 visits"),
        ({"regimes": {"r": "natural"}}, "Give it a formula"),
        ({"regimes": {"r": "lag(y)"}}, "fill=0"),
        ({"regimes": {"r": "y + 1"}}, "never takes"),
        ({"regimes": {"r": "open('x')"}}, "may not call"),
        ({"regimes": {"r": {"probability": 1.5}}}, "from 0 to 1"),
        ({"regimes": {"r": {"probabilty": 0.5}}}, "Did you mean 'probability'"),
        ({"regimes": {"r": "y == 1"}, "reference": {"a": 1}}, "ambiguous"),
        ({"data": DATA.assign(y=0), "models": ["y ~ lag(a)", "a"]}, "one value"),
        ({"versus": "nevr"}, "Did you mean 'never'"),
        ({"profile": {"twin": 1}}, "Unknown profile covariate"),
        ({"profile": {"v": "high"}}, "holds numbers"),
        ({"start": 9}, "not one of the visits"),
        ({"start": 4}, "Change start or until"),
        ({"until": 10**9}, "more than 1,000 visits"),
        ({"until": 9, "models": ["y ~ lag(a) + wave", "a"]}, "unknown after the last visit"),
        ({"until": 9, "models": ["y ~ lag(a) + C(time)", "a"]}, "not fitted on"),
        ({"engine": "stationary", "models": ["y ~ lag(a) + time", "a"]}, "changes with time"),
        ({"engine": "stationary", "models": ["y ~ past_mean(a)", "a"]}, "whole past"),
        (
            {"engine": "stationary", "start": 1, "regimes": {"keep": "lag(a)"}},
            "no single stationary law",
        ),
        ({"engine": "exact", "models": ["level ~ lag(a)", "y ~ lag(level)", "a"]}, "not discrete"),
        ({"engine": "exakt"}, "Did you mean 'exact'"),
        ({"path": 10}, "Did you mean 'paths'"),
        ({"heterogeneity": "random_intercept"}, "treatment's model"),
        ({"heterogeneity": "by_subject", "profile": {"v": 1}}, "no profile"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        run(**{"data": EXTRA} | options)


@pytest.mark.parametrize("engine", ["exact", "stationary"])
def test_plots_show_the_tables(engine):
    fit = run(
        DATA.assign(time="visit " + DATA["time"].astype(str)), [ILL, SEVERE, STRESS], engine=engine
    )
    _, (left, right) = canvas(1, 2)
    draw_over_time(left, fit.over_time)
    assert [line.get_ydata()[-1] for line in left.lines] == list(fit.params[:3])
    course = fit.tables()["natural_course"].query("variable == 'a'")
    draw_natural_course(right, course)
    assert list(right.lines[-1].get_ydata()) == list(course["simulated"])
