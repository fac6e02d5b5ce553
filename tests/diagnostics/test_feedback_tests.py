import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.special import expit
from support.feedback import frail_diaries, linear_feedback, long_format
from support.worlds import disguised

import longcausal as lc

KEYS = {"treatment": "a", "id": "id", "time": "time"}


def rejected(found):
    return set(found.table.loc[found.table["rejected"], "condition"])


def unrelated(seed, n=150, visits=6):
    """Every condition holds, though a and x persist and a and y both rise with time and v."""
    rng = np.random.default_rng(seed)
    v, time = rng.integers(0, 2, n), np.arange(visits)[:, None]
    a, x = np.zeros((2, visits, n))
    for t in range(visits):
        x[t] = 0.5 * x[t - 1] + rng.normal(size=n)
        a[t] = rng.random(n) < expit(-1.5 + a[t - 1] + 0.2 * t + 0.7 * v)
    y = rng.random((visits, n)) < expit(-1.5 + 0.2 * time + 0.7 * v)
    return long_format(y=y * 1.0, a=a, x=x, v=v)


def test_every_default_test_holds_its_size():
    found = [
        lc.feedback_tests("y ~ lag(a) + v + time", unrelated(seed), **KEYS, confounders="x")
        for seed in range(200)
    ]
    rates = np.mean([result.table["rejected"] for result in found], axis=0)
    assert len(rates) == 7
    assert 0.03 <= rates.mean() <= 0.07
    assert (rates < 0.05 + 3.5 * np.sqrt(0.05 * 0.95 / 200)).all()


def test_the_causal_null_is_kept_under_feedback_and_confounding():
    worlds = (linear_feedback(200, seed=seed, effect=0.0) for seed in range(100))
    found = [lc.feedback_tests("y ~ a + v", data, **KEYS, confounders=["x"]) for data in worlds]
    assert np.mean(["causal_null" in rejected(result) for result in found]) <= 0.11
    assert np.mean([result.causal or result.gee_valid for result in found]) < 0.1


def test_the_causal_null_is_kept_where_adjusting_the_outcome_would_reject_it():
    # Treatment moves x, and a hidden trait moves x and y: given x, treatment predicts y.
    rng = np.random.default_rng(1)
    trait, (a, x) = rng.normal(size=3000), np.zeros((2, 4, 3000))
    for t in range(4):
        x[t] = a[t - 1] + trait + rng.normal(size=3000)
        a[t] = rng.random(3000) < expit(x[t])
    data = long_format(y=trait + rng.normal(size=x.shape), a=a, x=x)
    options = KEYS | {"confounders": "x", "alpha": 0.001}
    adjusted = {"causal_null": {"model": "y ~ x + lag(x) + lag(y)", "added": "a + lag(a)"}}
    assert "causal_null" not in rejected(lc.feedback_tests("y ~ a", data, **options))
    assert "causal_null" in rejected(lc.feedback_tests("y ~ a", data, **options, models=adjusted))


def test_conclusions_follow_the_world():
    options = KEYS | {"alpha": 0.001, "confounders": "x"}
    trial = linear_feedback(2000, feedback=0.0, confounding=0.0)
    whole = "y ~ a + lag(a) + lag(a, 2) + lag(a, 3) + v"
    sound, short = (lc.feedback_tests(f, trial, **options) for f in (whole, "y ~ a + v + C(time)"))
    assert rejected(sound) == {"outcome_history", "confounders_outcome", "causal_null"}
    assert (sound.gee_valid, sound.causal) == (True, True)
    assert rejected(short) - rejected(sound) == {"earlier_treatment"}
    assert (short.gee_valid, short.causal) == (False, True)
    diaries = lc.feedback_tests("y ~ lag(a) + lag(a, 2)", frail_diaries(600, 14), **KEYS)
    assert {"future_treatment", "outcome_history", "feedback"} <= rejected(diaries)
    assert "Use only the independence" in diaries.conclusion
    assert "cannot be read causally" in diaries.conclusion


@pytest.mark.parametrize("test", ["lr", "wald"])
def test_own_models_match_statsmodels(test):
    data = frail_diaries(120)
    data["before"] = data.groupby("id")["a"].shift()
    model = {"model": "a ~ lag(a)", "added": "y + y:lag(a)", "where": "time < 6"}
    found = lc.feedback_tests(
        "y ~ lag(a)", data, **KEYS, models={"feedback": model}, where="time >= 2", test=test
    )
    rows = data[data["time"].between(2, 5)]
    errors = {"cov_type": "cluster", "cov_kwds": {"groups": rows["id"], "use_correction": False}}
    base, full = (
        sm.Logit.from_formula(formula, rows).fit(disp=0, **(errors if test == "wald" else {}))
        for formula in ("a ~ before", "a ~ before + y + y:before")
    )
    assert_allclose(found.fits["feedback"].params, full.params, atol=1e-7)
    assert_allclose(found.fits["feedback"].bse, full.bse, rtol=1e-6)
    wald = full.wald_test(np.eye(4)[2:], scalar=True).statistic
    statistic = found.table.set_index("condition").loc["feedback", "statistic"]
    assert statistic == pytest.approx(2 * (full.llf - base.llf) if test == "lr" else wald)


def test_the_stress_diaries(public_file):
    data = lc.read_table(public_file("mscm.rda"))
    stress = "lag(stress) + lag(stress, 2) + lag(stress, 3)"
    baseline = "married + emp + race + housesize"
    illness = "lag(illness) + lag(illness, 2) + past_mean(illness, 3)"
    models = {
        "future_treatment": {"model": f"illness ~ {stress} + {baseline}", "added": "stress"},
        "causal_null": {
            "model": f"illness ~ {illness} + {baseline}",
            "added": f"{stress} + past_mean(stress, 4)",
            # The reference value leaves out one row whose earlier days are all missing.
            "where": "(day == 4) | (past_mean(stress, 4, fill=-1) >= 0)",
        },
    }
    keys = {"treatment": "stress", "id": "id", "time": "day", "test": "lr"}
    found = lc.feedback_tests(f"illness ~ {stress} + {baseline}", data, **keys, models=models)
    table = found.table.set_index("condition")
    assert table.loc["future_treatment", "rows"] == 4053
    assert table.loc["causal_null", "statistic"] == pytest.approx(14.780, abs=5e-4)
    assert (found.gee_valid, found.causal) == (False, False)


def test_order_labels_units_and_empty_rows_do_not_matter():
    data = unrelated(0).assign(
        mood=lambda d: np.array(["low", "mid", "top"])[d["x"].rank().astype(int) % 3]
    )
    data.loc[::17, ["a", "y", "x", "mood"]] = np.nan
    other = disguised(data.dropna())
    other = other.assign(x=1e6 * other["x"] + 2e7, a=other["a"].map({0: "No", 1: "YES"}))
    found, same = (
        lc.feedback_tests("y ~ a + v + x", d, **KEYS, confounders="mood") for d in (data, other)
    )
    assert_allclose(found.table["statistic"], same.table["statistic"], rtol=1e-5)
    assert "Time-varying confounders: mood, x." in found.notes
    assert set(found.tables()["coefficients"]["condition"]) == set(found.table["condition"])


def test_two_visits_and_a_treatment_that_never_stops():
    short = lc.feedback_tests("y ~ a", linear_feedback(1500, 2), **KEYS, confounders="x")
    assert rejected(short) == set(short.table["condition"])
    data = linear_feedback(1500)
    data["a"] = data.groupby("id")["a"].cummax()
    started = lc.feedback_tests("y ~ a + v", data, **KEYS)
    assert "feedback" in rejected(started)
    assert "never stops" in started.summary()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ a + lag(y)", {}, "must be marginal"),
        ("y ~ v", {"treatment": "v"}, "fixed within subject"),
        ("y ~ a", {"delay": 1}, "Use lag.a."),
        ("y ~ a", {"confounders": ["xx"]}, "Did you mean 'x'"),
        ("y ~ a", {"confounders": "a"}, "not a confounder"),
        ("y ~ a", {"lags": 6}, "from 1 to 5"),
        ("y ~ a", {"models": {"feedbak": {}}}, "Did you mean 'feedback'"),
        ("y ~ a", {"models": {"feedback": "a ~ y"}}, "needs a model and the terms"),
        ("y ~ a", {"models": {"feedback": {"model": "a ~ y", "added": "y"}}}, "already has"),
        ("y ~ a", {"where": "time > 9"}, "0 complete rows"),
        (
            "y ~ a",
            {"models": {"outcome_history": {"model": "y ~ a", "added": "copy"}}},
            "separation.*copy",
        ),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        lc.feedback_tests(formula, unrelated(0).assign(copy=lambda d: d["y"]), **KEYS | options)


def test_a_rare_treatment_leaves_a_test_open_and_is_not_called_valid():
    data = unrelated(0, n=300)
    rare = np.random.default_rng(1).random(len(data)) < 0.01
    found = lc.feedback_tests("y ~ lag(a)", data.assign(a=rare), **KEYS)
    table = found.tidy().set_index("condition")
    assert np.isnan(table.loc["feedback", "p_value"])
    assert table["p_value"].notna().any()
    assert not found.gee_valid
    assert "Nothing speaks against" not in found.conclusion
    assert any(note.startswith("feedback cannot be tested") for note in found.notes)
    assert set(found.tables()["coefficients"]["condition"]) == set(table.dropna().index)


def test_an_untestable_half_of_a_pair_leaves_the_causal_reading_open():
    data = unrelated(0, n=400)
    data["y"] += data["x"]
    found = lc.feedback_tests(
        "y ~ a", data.assign(x=data["x"] + 50 * data["a"]), **KEYS, confounders="x"
    )
    assert "confounders_outcome" in rejected(found)
    assert "confounders_treatment" not in found.fits
    assert found.causal is None
    assert "left open" in found.conclusion
