"""Risks of an event by the g-formula: references, a world with a known truth, and refusals."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.special import expit
from support.diaries import long_frame

import longcausal as lc

pytestmark = pytest.mark.filterwarnings("error::longcausal.LongcausalWarning")
ROLES = {"outcome": "y", "treatment": "a", "id": "id", "time": "time"}
MODELS = ["x ~ lag(x) + lag(a)", "a ~ x", "d ~ a + x", "y ~ a + x"]
UNCHECKED = [MODELS[0], "a", *MODELS[2:]]
ENDINGS = {"competing": "d", "censoring": "c"}
VISITS = 4
TRUE = {"x": (-0.8, 2.0, -1.0), "d": (-2.6, 0.6, 1.2), "y": (-2.4, -0.7, 1.6)}


def world(subjects, seed=0, competing=True, censored=True, bump=0.0):
    """Rows up to the first of c, d and y. All three are likelier where x is 1."""
    rng, columns = np.random.default_rng(seed), []

    def happens(eta):
        return 1.0 * (rng.random(subjects) < expit(eta))

    x = happens(0.0)
    for visit in range(VISITS):
        a = happens(-0.5 + x)
        c = happens(-3.0 + 2.2 * x) * censored
        d = happens(TRUE["d"][0] + TRUE["d"][1] * a + TRUE["d"][2] * x)
        d = d * (1 - c) * competing
        y = happens(TRUE["y"][0] + TRUE["y"][1] * a + TRUE["y"][2] * x + bump * (visit == 0))
        columns.append([x, a, c, d, y * (1 - c) * (1 - d)])
        x = happens(TRUE["x"][0] + TRUE["x"][1] * x + TRUE["x"][2] * a)
    x, a, c, d, y = np.transpose(columns, (1, 2, 0))
    ends = c + d + y
    data = long_frame(x=x, a=a, c=c, d=d, y=y)
    return data[(ends.cumsum(axis=1) == ends).ravel()].reset_index(drop=True)


def enumerated(coef, first_x, treat, eliminate=False):
    """The risk at each visit, by summing over every path of x."""
    risks = np.zeros(VISITS)
    for path in itertools.product((0, 1), repeat=VISITS):
        chance, free, risk = first_x if path[0] else 1 - first_x, 1.0, []
        for before, x in itertools.pairwise(path):
            p = expit(np.dot(coef["x"], [1, before, treat(before)]))
            chance *= p if x else 1 - p
        for x in path:
            d, y = (expit(np.dot(coef[name], [1, treat(x), x])) for name in "dy")
            free *= 1 if eliminate else 1 - d
            risk.append(free * y)
            free *= 1 - y
        risks += chance * np.cumsum(risk)
    return risks


def curve(fit, term, column="estimate"):
    return fit.over_time.loc[fit.over_time["term"] == term, column].to_numpy()


def course(fit, variable):
    return fit.tables()["natural_course"].query("variable == @variable")


def assert_same(one, other):
    for column in ("estimate", "std_error"):
        np.testing.assert_allclose(one.over_time[column], other.over_time[column], rtol=1e-6)


@pytest.fixture(scope="module")
def data():
    return world(1500)


@pytest.fixture(scope="module")
def fit(data):
    return lc.gformula(MODELS, data, **ENDINGS, **ROLES)


def test_programs_17_2_and_17_4(nhefs):
    months = np.where(nhefs["death"] == 1, 12 * (nhefs["yrdth"] - 83) + nhefs["modth"], 120)
    squared = ["age", "smokeintensity", "smokeyrs", "wt71"]
    plain, grouped = ["sex", "race", "smkintensity82_71"], ["education", "exercise", "active"]
    rows = nhefs.loc[nhefs.index.repeat(months.astype(int))]
    rows = rows[["seqn", "qsmk", "death", *squared, *plain, *grouped]].reset_index(drop=True)
    rows["t"] = rows.groupby("seqn").cumcount()
    rows["death"] *= ~rows["seqn"].duplicated(keep="last")
    roles = {"outcome": "death", "treatment": "qsmk", "id": "seqn", "time": "t"}
    hazard = "death ~ qsmk * (t + I(t**2))"
    crude = lc.gformula(["qsmk", hazard], rows, **roles)
    for term, values in {
        "never": [1 - 0.91722545, 0.00728223, 1 - 0.82010567, 0.01108671],
        "always - never": [0.05171147, 0.01686824, 0.05831916, 0.02337000],
    }.items():
        found = curve(crude, term, ["estimate", "std_error"])[[59, 119]]
        np.testing.assert_allclose(found.ravel(), values, rtol=1e-5)
    terms = [*plain, *(f"{v} + I({v}**2)" for v in squared), *(f"C({v})" for v in grouped)]
    adjusted = lc.gformula(["qsmk", " + ".join([hazard, *terms])], rows, **roles)
    for term, survival in {
        "never": [0.98650524, 0.90931836, 0.80647890],
        "always": [0.98625073, 0.89247147, 0.80394569],
    }.items():
        np.testing.assert_allclose(1 - curve(adjusted, term)[[11, 59, 119]], survival, atol=1e-7)


def test_the_survival_g_formula_of_gformula_in_r(public_file):
    past = "lag(A) + past_mean(L1) + past_mean(L2) + L3 + t0"
    lags = " + ".join(f"lag({name}, fill=0)" for name in ("A", "L1", "L2"))
    models = [f"L1 ~ {past}", f"L2 ~ {past} + L1", f"A ~ {past} + L1 + L2"]
    models.append(f"Y ~ A + L1 + L2 + L3 + {lags} + t0")
    data = pd.read_csv(public_file("basicdata_nocomp.csv"))
    with pytest.warns(lc.LongcausalWarning, match="t0 = 5 has followed the regime 'never'"):
        fit = lc.gformula(models, data, outcome="Y", treatment="A", id="id", time="t0")
    for term, precise in {
        "never": [0.206971, 0.546254, 0.731735],
        "always": [0.032807, 0.143071, 0.233638],
        "natural": [0.090000, 0.336836, 0.505395],
    }.items():
        allowed = 4 * np.hypot(curve(fit, term, "mc_error")[::3], [0, 0.00025, 0.00025]) + 1e-6
        if term == "natural":  # the reference keeps the observed first treatment
            allowed[0] += 0.001
        assert (np.abs(curve(fit, term)[::3] - precise) < allowed).all()
    np.testing.assert_allclose(course(fit, "risk of Y")["observed"][::3], [0.0908, 0.34, 0.5056])


@pytest.mark.parametrize("eliminate", [False, True])
def test_competing_events_against_a_sum_over_all_paths(data, eliminate):
    regimes = {"never": 0, "rule": "x == 1"}
    options = {"regimes": regimes, "eliminate": eliminate, **ENDINGS, **ROLES}
    exact = lc.gformula(UNCHECKED, data, **options)
    simulated = lc.gformula(UNCHECKED, data, engine="monte_carlo", **options)
    lagged = data.join(data.groupby("id")[["x", "a"]].shift().add_prefix("last_"))
    coef = {
        name: smf.logit(f"{name} ~ {terms}", lagged.query(rows)).fit(disp=0).params.to_numpy()
        for name, terms, rows in [
            ("x", "last_x + last_a", "time > 0"),
            ("d", "a + x", "c == 0"),
            ("y", "a + x", "c == 0 and d == 0"),
        ]
    }
    for term, treat in {"never": lambda x: 0, "rule": lambda x: x}.items():
        risks = enumerated(coef, data.query("time == 0")["x"].mean(), treat, eliminate)
        np.testing.assert_allclose(curve(exact, term), risks, rtol=1e-6)
        truth = enumerated(TRUE, 0.5, treat, eliminate)
        assert (np.abs(risks - truth) < 3 * curve(exact, term, "std_error")).all()
        noise = curve(simulated, term, "mc_error")
        assert (np.abs(curve(simulated, term) - risks) < 4 * noise + 1e-6).all()
        lost = risks[:-1].sum()
        assert exact.restricted_mean.params[term] == pytest.approx(4 - lost if eliminate else lost)
    np.testing.assert_allclose(simulated.bse, exact.bse, rtol=0.02)
    assert ("eliminated" in " ".join(exact.notes)) == eliminate


def test_standard_errors_against_refits(data, fit):
    options = ENDINGS | ROLES
    resampled = lc.gformula(UNCHECKED, data, vcov="bootstrap", draws=400, **options)
    np.testing.assert_allclose(resampled.bse["always - never"], fit.bse["always - never"], rtol=0.1)
    assert resampled.restricted_mean.bse["never"] == pytest.approx(
        fit.restricted_mean.bse["never"], rel=0.1
    )
    few = data[data["id"].isin(data["id"].unique()[:300])]
    exact, simulated = (
        lc.gformula(UNCHECKED, few, vcov="jackknife", engine=engine, **options)
        for engine in ("exact", "monte_carlo")
    )
    np.testing.assert_allclose(simulated.bse, exact.bse, rtol=0.02)
    for subject in exact.influence["never"].abs().nlargest(2).index:
        without = lc.gformula(UNCHECKED, few[few["id"] != subject], **options)
        moved = (exact.params - without.params)["never"]
        assert exact.influence.loc[subject, "never"] == pytest.approx(moved, rel=0.05)


def test_the_workaround_keeps_its_meaning_and_gives_the_same_risks():
    data = world(500, competing=False, censored=False)
    carried = {"formula": MODELS[3], "when": "lag(y) == 0", "otherwise": 1}
    old, new = (lc.gformula([MODELS[0], "a", y], data, **ROLES) for y in (carried, MODELS[3]))
    assert_same(old, new)
    assert old.restricted_mean is None
    assert "taken as an event" in " ".join(new.notes)


def test_the_layout_of_the_rows_does_not_matter(data, fit):
    full = data.set_index(["id", "time"]).unstack().stack(future_stack=True).reset_index()
    copied = full.groupby("id").ffill().assign(id=full["id"])
    shuffled = data.sample(frac=1, random_state=0).assign(id=lambda d: "s" + d["id"].astype(str))
    emptied = data.assign(y=data["y"].mask(data["c"] + data["d"] > 0), d=data["d"].replace(0, None))
    words = data.assign(**{n: np.where(data[n], "yes", "no") for n in "cdy"}, time=3 * data["time"])
    for table in (full, copied, shuffled, emptied, words):
        other = lc.gformula(MODELS, table, **ENDINGS, **ROLES)
        assert_same(other, fit)
        np.testing.assert_allclose(
            course(other, "risk of y")["observed"], course(fit, "risk of y")["observed"]
        )
        assert sum(other.dropped.values()) == len(table) - len(data)
    np.testing.assert_allclose(other.restricted_mean.coef[:3], 3 * fit.restricted_mean.coef[:3])


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("column", {"censoring": "c ~ x"}),
        ("column", {"censoring": "c", "eliminate": True}),
        ("empty", {}),
        ("absent", {}),
        ("absent", {"censoring": "y ~ lag(x)"}),
    ],
)
def test_the_observed_course_is_weighted_for_censoring(layout, options):
    data = world(6000, censored=layout != "absent")
    if layout == "absent":
        leaves = np.random.default_rng(1).random(len(data)) < 0.05 + 0.45 * data["x"]
        data = data[leaves.groupby(data["id"]).cumsum() == leaves]
    elif layout == "empty":
        data = data.assign(y=data["y"].mask(data["c"] == 1)).drop(columns="c")
    fit = lc.gformula(MODELS, data, competing="d", **options, **ROLES)
    assert "weighted for" in " ".join(fit.notes)
    table = fit.tables()["natural_course"]
    errors = np.hypot(table["observed_se"], table["mc_error"])
    assert (np.abs(table["observed"] - table["simulated"]) < 2.5 * errors).all()
    assert ("risk of d" in set(table["variable"])) != ("eliminate" in options)


def test_the_observed_risk_without_censoring_is_a_proportion():
    data = world(800, censored=False)
    fit = lc.gformula(MODELS, data, competing="d", **ROLES)
    for name in "yd":
        share = data.groupby("time")[name].sum().cumsum() / 800
        rows = course(fit, f"risk of {name}")
        np.testing.assert_allclose(rows["observed"], share)
        np.testing.assert_allclose(rows["observed_se"], np.sqrt(share * (1 - share) / 800))
    np.testing.assert_allclose(course(fit, "x")["observed"], data.groupby("time")["x"].mean()[1:])


def test_a_wrong_model_parts_from_the_observed_risk():
    data = world(3000, bump=1.0)
    with pytest.warns(lc.LongcausalWarning, match="parts from the data"):
        lc.gformula(MODELS, data, **ENDINGS, **ROLES)
    lc.gformula([*MODELS[:3], "y ~ a + x + C(time)"], data, **ENDINGS, **ROLES)


def test_the_condition_of_an_event_model_predicts_censoring_too(data):
    models = [*MODELS[:3], {"formula": "y ~ a", "when": "x == 1"}]
    fit = lc.gformula(models, data.assign(y=data["y"] * data["x"]), **ENDINGS, **ROLES)
    assert "censoring on 'a + I(x == 1)'" in " ".join(fit.notes)


def test_a_later_start_is_among_those_still_at_risk(data):
    later = lc.gformula(MODELS, data, start=2, until=5, **ENDINGS, **ROLES)
    assert later.n_subjects == (data["time"] == 2).sum()
    assert course(later, "risk of y")["time"].tolist() == [2, 3]
    assert later.restricted_mean.title.endswith("out of 4")


def test_an_event_that_is_listed_before_the_treatment():
    data = world(1500, competing=False, censored=False)
    usual = lc.gformula(MODELS[:2] + MODELS[3:], data, **ROLES)
    # The same study, with each event recorded at the next visit.
    events = data[["id", "time", "y"]].assign(time=data["time"] + 1)
    moved = data.drop(columns="y").merge(events, how="outer").fillna({"y": 0})
    other = lc.gformula(["y ~ lag(a) + lag(x)", *MODELS[:2]], moved, **ROLES)
    np.testing.assert_allclose(curve(other, "never"), curve(usual, "never"), rtol=1e-6)


@pytest.mark.parametrize(
    ("models", "options", "words"),
    [
        (MODELS, {"engine": "stationary"}, "no stationary law"),
        (MODELS, {"heterogeneity": "by_subject"}, "Leave out heterogeneity"),
        (MODELS, {"event": False}, "Set event=True"),
        (MODELS, {"event": False, "competing": None}, "censoring is for"),
        (MODELS, {"competing": ["d", "c"]}, "Combine several"),
        (MODELS, {"censoring": 1}, "0/1 column"),
        (MODELS, {"censoring": "c ~ z"}, "'z'"),
        (MODELS, {"treatment": ["a", "d"]}, "both a treatment"),
        ([*MODELS[:2], MODELS[3]], {}, "'d ~ a \\+ x'"),
        ([*MODELS[:2], MODELS[3], MODELS[2]], {}, "comes first"),
        ([*MODELS, "c ~ x"], {}, "goes in censoring"),
        ([*MODELS[:3], "y ~ a + lag(y)"], {}, "0 in everyone"),
        ([*MODELS[:3], {"formula": MODELS[3], "family": "poisson"}], {}, "must be binomial"),
    ],
)
def test_refusals(data, models, options, words):
    with pytest.raises(lc.InputError, match=words):
        lc.gformula(models, data, **ENDINGS | ROLES | options)


def test_data_that_cannot_give_a_risk_are_refused(data):
    with pytest.raises(lc.InputError, match="Nobody has y while a = 1"):
        lc.gformula(MODELS, data.query("a * y == 0"), **ENDINGS, **ROLES)
    final = data.assign(y=data.groupby("id")["y"].transform("max"))
    with pytest.raises(lc.InputError, match="final status"):
        lc.gformula(MODELS, final, **ENDINGS, **ROLES)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        (lambda d: d.query("time != 1 or id % 9 or c + d + y > 0"), {}, "unrecorded in"),
        (lambda d: d.assign(x=d["x"].mask((d["y"] == 1) & (d["id"] % 2 == 0))), {}, "lack a term"),
        (lambda d: d.assign(a=d["a"] * (d["time"] != 2)), {}, "time = 2 has followed .*'always'"),
        (lambda d: d.drop(d.query("a * y == 1").index[1:]), {}, "'always' runs outside 0 to 1"),
        (lambda d: d, {"competing": None, "event": True}, "d = 1, but no option names it"),
        (lambda d: d, {"censoring": "c ~ x"}, "model of censoring is not used"),
    ],
)
def test_warnings(data, change, options, words):
    with pytest.warns(lc.LongcausalWarning) as caught:
        lc.gformula(UNCHECKED, change(data), **ENDINGS | ROLES | options)
    assert any(re.search(words, str(warning.message)) for warning in caught)
