"""Marginal structural models of an event: pooled logistic and Cox, and their risks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.hazards import event_cohort, true_risks

import longcausal as lc
from longcausal.core.streams import stream

pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")
KEYS = {"id": "id", "time": "time"}
CALL = {"treatment": "a ~ x + lag(a, fill=0)", "numerator": "1", "event": True, **KEYS}
MODELS = {"binomial": "y ~ a + v + time", "cox": "y ~ a + v"}
DATA = event_cohort()
L = (
    "sex + race + age + I(age**2) + C(education) + smokeintensity + I(smokeintensity**2) + smokeyrs"
    " + I(smokeyrs**2) + C(exercise) + C(active) + wt71 + I(wt71**2)"
)
BOOK = "death ~ qsmk * (time + I(time**2))"
families = pytest.mark.parametrize("family", MODELS)


def said(messages, words):
    return any(words in message for message in messages)


def curve(fit, term, column="estimate"):
    return fit.over_time.query("term == @term")[column].to_numpy()


def numbers(fit):
    return np.concatenate([fit.coef, fit.risks.coef, fit.restricted_mean.coef])


def influence(fit):
    return pd.concat([f.influence for f in (fit, fit.risks, fit.restricted_mean)], axis=1)


@pytest.fixture(scope="module")
def smokers(nhefs):
    months = np.where(nhefs["death"] == 0, 120, 12 * (nhefs["yrdth"] - 83) + nhefs["modth"])
    people = nhefs[[name for name in nhefs if name in f"{L} seqn qsmk death".replace("(", " ")]]
    rows = lc.person_time(people.assign(months=months), id="seqn", duration="months", event="death")
    call = {"id": "seqn", "time": "time", "numerator": "1", "event": True, "vcov": "fixed"}
    return lambda formula, given, **more: lc.msm(
        formula, rows, treatment=f"qsmk ~ {given}", **call | more
    )


def test_program_17_2(smokers):
    fit = smokers(BOOK, "1")
    assert fit.nobs == 176_764
    coef = [-6.9956032, 0.33547606, 0.019596922, -0.0001255653, 0.012078577, -0.00016116814]
    assert_allclose(fit.coef, coef, rtol=1e-5)
    errors = [0.2031687, 0.3718798, 0.007530272, 6.248571e-05, 0.01358982, 0.0001117001]
    assert_allclose(fit.bse, errors, rtol=1e-5)
    assert_allclose(fit.risks.coef[:3], [1 - 0.82010567, 1 - 0.76178651, 0.05831916], rtol=1e-5)
    assert_allclose(fit.risks.bse[:3], [0.01108671, 0.02057284, 0.02337000], rtol=1e-5)


def test_program_17_3(smokers):
    fit, months = smokers(BOOK, L), [11, 59, 119]
    coef = [-6.8969958, -0.17938401, 0.018887453, -0.00011811685, 0.018945457, -0.00021030158]
    assert_allclose(fit.coef, coef, rtol=1e-5)
    errors = [0.2058567, 0.3957838, 0.007530745, 6.2073e-05, 0.01450074, 0.0001168902]
    assert_allclose(fit.bse, errors, rtol=1e-5)
    for term, survival, errors in [
        ("never", [0.98668155, 0.91019054, 0.80465165], [0.00228381, 0.00795995, 0.01199248]),
        ("always", [0.98768578, 0.89518436, 0.80666725], [0.00340512, 0.01297431, 0.01999300]),
    ]:
        assert_allclose(curve(fit, term)[months], 1 - np.array(survival), rtol=1e-5)
        assert_allclose(curve(fit, term, "std_error")[months], errors, rtol=1e-5)
    assert said(fit.notes, "pooled logistic")
    assert not fit.warnings


def test_the_weighted_cox_model_of_quitting(smokers):
    fit = smokers("death ~ qsmk", L, family="cox")
    assert_allclose([fit.coef[0], fit.bse["qsmk"]], [0.0012938812, 0.134096], rtol=1e-5)


def test_a_saturated_model_gives_the_weighted_aalen_johansen_risks():
    data = event_cohort(1500, 3, competing=0.05)
    data["a"] = data.groupby("id")["a"].transform("first")
    call = CALL | {"treatment": "a ~ x", "competing": "d"}
    fit, without = (lc.msm("y ~ a * C(time)", data, **call, eliminate=e) for e in (False, True))
    cells = data[["y", "d"]].assign(n=1).mul(fit.weights.values, axis=0)
    y, d, n = cells[data["a"] == 1].groupby(data["time"]).sum().to_numpy().T
    risk = np.cumsum(np.append(1, np.cumprod(1 - (y + d) / n)[:-1]) * y / n)
    assert_allclose(curve(fit, "always"), risk, rtol=1e-6)
    assert fit.restricted_mean.params["always"] == pytest.approx(risk[:-1].sum())
    assert_allclose(curve(without, "always"), 1 - np.cumprod(1 - y / (n - d)), rtol=1e-6)
    assert said(without.notes, "had d been eliminated")


def test_the_true_risks_of_a_treatment_that_never_stops_are_found():
    data = event_cohort(20_000, competing=0.02, censoring=0.03, never_stops=True)
    staying = lc.dropout_weights("c ~ x", data, indicator=True, numerator="1", **KEYS)
    model = MODELS["cox"] + " + lag(a, fill=0)"
    fit = lc.msm(model, data, **CALL, family="cox", weights=staying, competing="d")
    for a, name in enumerate(["never", "always"]):
        miss = curve(fit, name) - true_risks(a, competing=0.02)
        assert (np.abs(miss) < 3 * curve(fit, name, "std_error")).all()
    assert not said(fit.warnings, "proportional")


def everything(data, family, **options):
    staying = lc.dropout_weights("c ~ x", data, indicator=True, **KEYS)
    return lc.msm(MODELS[family], data, **CALL, family=family, weights=staying, **options)


@families
def test_influence_values_are_what_refits_show(family):
    data = event_cohort(500, competing=0.04, censoring=0.04)
    call = {"family": family, "competing": "d"}
    fit, jackknife = (everything(data, **call, vcov=vcov) for vcov in ("robust", "jackknife"))
    for ending in (
        "y == 1 and time == 2",
        "d == 1 and time == 1",
        "c == 1",
        "y == 0 and time == 3",
    ):
        who = data.query(ending)["id"].iloc[0]
        less = numbers(everything(data[data["id"] != who], **call))
        more = numbers(
            everything(pd.concat([data, data.query("id == @who").assign(id=-1)]), **call)
        )
        spread = np.linalg.norm(influence(fit), axis=0)
        assert_allclose(influence(fit).loc[who] / spread, (more - less) / 2 / spread, atol=0.004)
        step = (numbers(fit) - less) / spread
        assert_allclose(influence(jackknife).loc[who] / spread, step, atol=0.004, rtol=0.06)


@pytest.mark.parametrize("vcov", ["robust", "jackknife"])
def test_a_cap_that_never_binds_changes_no_error(vcov):
    """Capped weights reach the baseline hazard by the general adjustment."""
    data, call = event_cohort(censoring=0.04), {"vcov": vcov, "by_period": True}
    plain, capped = (everything(data, "cox", cap=cap, **call) for cap in (None, 1e9))
    assert_allclose(influence(plain), influence(capped), atol=1e-10)


@families
def test_a_bootstrap_draw_is_a_fit_to_the_resampled_subjects(family):
    data = event_cohort(competing=0.04, censoring=0.04)
    fit = everything(data, family, competing="d", vcov="bootstrap", draws=2)
    picks = pd.DataFrame({"id": stream(0, "bootstrap", 0).integers(400, size=400)})
    again = picks.reset_index().merge(data).drop(columns="id").rename(columns={"index": "id"})
    drawn = [f.bootstrap.estimates[0] for f in (fit, fit.risks, fit.restricted_mean)]
    assert_allclose(np.concatenate(drawn), numbers(everything(again, family, competing="d")), 1e-5)


@families
def test_order_labels_units_and_padding_change_nothing(family):
    model = MODELS[family] + " + past_sum(a)"
    fit = lc.msm(model, DATA, **CALL, family=family)
    grid = pd.MultiIndex.from_product([range(400), range(4)], names=["id", "time"])
    padded = DATA.set_index(["id", "time"]).reindex(grid).ffill().reset_index()
    changed = padded.sample(frac=1, random_state=0).assign(
        id=lambda d: "p" + d["id"].astype(str),
        time=lambda d: 30 * d["time"],
        a=lambda d: d["a"].map({0: "control", 1: "drug"}),
    )
    other = lc.msm(model, changed, **CALL, family=family)
    columns = ["estimate", "std_error"]
    assert_allclose(other.over_time[columns], fit.over_time[columns], rtol=1e-6)
    assert_allclose(other.restricted_mean.coef[:3], 30 * fit.restricted_mean.coef[:3], rtol=1e-6)
    assert other.dropped == {"after the end of follow-up": len(padded) - len(DATA)}
    assert list(pickle.loads(pickle.dumps(fit)).tables())[-3:] == list(fit.tables())[-3:]


def test_a_regime_sets_the_history_and_risks_are_averaged_over_the_population():
    regimes = {"late": [0, 0, 1, 1], "never": 0}
    fit = lc.msm("y ~ past_sum(a, 0) + v + time", DATA, **CALL, regimes=regimes, versus="never")
    v, b = DATA.query("time == 0")[["v"]].to_numpy(), fit.coef
    odds = np.exp(b[0] + b[1] * np.array([0, 0, 1, 2]) + b[2] * v + b[3] * np.arange(4))
    assert_allclose(curve(fit, "late"), 1 - np.cumprod(1 / (1 + odds), axis=1).mean(axis=0))
    assert fit.risks.terms == ["late", "never", "late - never", "late / never"]

    once = DATA.assign(a=DATA.groupby("id")["a"].transform("first"))
    fit = lc.msm("y ~ a + v", once, treatment="a ~ x", estimand="att", event=True, **KEYS)
    odds = np.exp(fit.coef[0] + fit.coef[2] * once.query("time == 0 and a == 1")["v"])
    assert fit.risks.params["never"] == pytest.approx(1 - ((1 + odds) ** -4).mean())


def test_detection_adds_risks_and_changes_no_coefficient():
    call = CALL | {"family": "binomial"}
    found, old, told = (
        lc.msm(MODELS["binomial"], DATA, **call | {"event": event}) for event in (None, False, True)
    )
    assert (found.coef == old.coef).all()
    assert found.gee is not None
    assert said(found.notes, "taken as an event")
    assert_allclose(told.cov, old.cov, rtol=1e-5)
    assert_allclose(found.risks.coef, told.risks.coef)
    linear = lc.msm("y ~ a", DATA, **CALL | {"event": None})
    for fit in (old, linear):
        assert fit.risks is fit.over_time is None
        assert said(fit.warnings, "event=True")


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        ("y ~ a + x", "holds x, which changes"),
        ("y ~ a + lag(a)", "fill=0"),
        ("y ~ v", "lacks the treatment"),
        ("y ~ a + av", "made from the treatment"),
    ],
)
def test_a_model_without_risks_says_why(model, reason):
    once = DATA.assign(a=DATA.groupby("id")["a"].transform("first")).eval("av = a * v")
    data, given = (once, "a ~ x") if "av" in model else (DATA, CALL["treatment"])
    fit = lc.msm(model, data, **CALL | {"treatment": given}, family="cox")
    assert fit.risks is None
    assert said(fit.warnings, reason)


@families
def test_crossing_hazards_are_warned_of(family):
    rng, a = np.random.default_rng(1), np.arange(800) % 2
    months = np.ceil(8 * rng.weibull(np.where(a, 2.0, 0.8)))
    people = pd.DataFrame({"a": a, "months": months.clip(max=8), "y": 1 * (months <= 8)})
    rows = lc.person_time(people, duration="months", event="y")
    call = {"treatment": "a ~ 1", "event": True, "family": family, **KEYS}
    assert said(lc.msm("y ~ a + time", rows, **call).warnings, "coefficient of a rises")
    assert not said(lc.msm("y ~ a * time", rows, **call).warnings, "proportional")
    assert said(lc.msm("y ~ a", rows, **call).warnings, "no term in time") == (family != "cox")


def test_a_treatment_that_never_stops_agrees_with_statsmodels(public_file):
    from statsmodels.duration.hazard_regression import PHReg

    data, keys = pd.read_csv(public_file("haartdat.csv")), {"id": "patient", "time": "tstart"}
    call = {"family": "cox", **keys}
    plain = lc.msm("event ~ haartind + age", data, treatment="haartind ~ 1", numerator="1", **call)
    times = {"endog": data["fuptime"] + 100, "entry": data["tstart"] + 101}
    peer = PHReg(exog=data[["haartind", "age"]], status=data["event"], ties="efron", **times).fit()
    assert_allclose(plain.coef, peer.params, rtol=1e-5)
    assert said(plain.warnings, "at tstart = 3300 has followed the regime 'always'")
    assert said(plain.risks.notes, "no event has come yet")


def test_weights_that_remove_a_competing_event_need_eliminate():
    data = event_cohort(competing=0.05)
    weights = lc.dropout_weights("d ~ x", data, indicator=True, **KEYS)
    call = CALL | {"family": "cox", "weights": weights, "competing": "d"}
    assert not said(lc.msm("y ~ a", data, **call, eliminate=True).warnings, "No weights model")
    with pytest.raises(lc.InputError, match="take those who have d to have left"):
        lc.msm("y ~ a", data, **call)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA.eval("y = y * (1 - a)"), {"family": "cox"}, "Nobody has y while a = 1"),
        (DATA.eval("y = y * (time != 1)"), {}, "Nobody has y in 1 of the periods"),
        (DATA.eval("y = y * v"), {"family": "cox"}, "v predicts the response perfectly"),
        (
            DATA.assign(d=1 * (DATA["time"] == 1)).eval("y = y * (1 - d)"),
            {"competing": "d"},
            "after the end",
        ),
        (DATA.query("time != 1 or id > 9"), {}, "return after a missed visit"),
        (DATA, {"competing": "d"}, "Nobody has the competing event"),
        (DATA, {"regimes": {"if ill": "x == 1"}}, "use gformula"),
        (DATA, {"family": "poisson"}, "An event takes family"),
        (DATA, {"family": "cox", "event": False}, "Set event=True"),
        (DATA, {"level": "subject"}, "each period's own weight"),
        (DATA, {"time": None, "treatment": "a ~ x"}, "person_time"),
    ],
)
def test_a_refusal_names_its_cause(data, options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        lc.msm("y ~ a + v + C(time)", data, **CALL | options)
