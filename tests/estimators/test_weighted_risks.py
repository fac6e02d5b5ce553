"""`counterfactual_mean` with rules, several regimes, and events."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import root
from scipy.special import expit
from support.numerical import stacked_covariance
from support.worlds import treated_cohort

import longcausal as lc

KEYS = {"id": "id", "time": "t"}
REGIMES = {"never": 0, "rule": "x > 0"}
CALL = {"treatment": "a ~ x", "regimes": REGIMES, "history": "current", **KEYS}
pytestmark = pytest.mark.filterwarnings("ignore::longcausal.LongcausalWarning")


def survival(n, periods=2, seed=0, rule=None, censoring=1.0, competing=1.0):
    """x drives everything, and treatment lowers it. A `rule` of x sets the treatment."""
    rng, rows = np.random.default_rng(seed), []
    going, x, a = np.ones(n, dtype=bool), np.zeros(n), np.zeros(n)
    for t in range(periods):
        x = 0.5 * x - 0.4 * a + rng.uniform(-1.5, 1.5, n)
        a = 1 * (rng.random(n) < expit(0.7 * x) if rule is None else rule(x))
        c = rng.random(n) < censoring * expit(-2 + 0.8 * x)
        d = np.where(c, np.nan, rng.random(n) < competing * expit(-2 + 0.8 * x))
        y = np.where(d == 0, rng.random(n) < expit(-1.2 + x - 0.7 * a), np.nan)
        row = {"id": np.arange(n), "t": t, "x": x, "a": a, "c": 1 * c, "d": d, "y": y}
        rows.append(pd.DataFrame(row)[going])
        going &= y == 0
    return pd.concat(rows, ignore_index=True)


def marked(data, name="c", **options):
    return lc.dropout_weights(f"{name} ~ x", data, **KEYS, indicator=True, **options)


def risks(data, **options):
    options = CALL | {"competing": "d"} | options
    if "weights" not in options:
        options["weights"] = marked(data)
    return lc.counterfactual_mean("y", data, **options)


@pytest.fixture(scope="module")
def study():
    return survival(700)


@pytest.fixture(scope="module")
def fit(study):
    return risks(study, method="mle")


def test_program_17_1_and_its_weighted_form(nhefs):
    months = (12 * (nhefs["yrdth"] - 83) + nhefs["modth"]).where(nhefs["death"] == 1, 120)
    terms = ["age", "smokeintensity", "smokeyrs", "wt71"]
    levels = ["sex", "race", "education", "exercise", "active"]
    data = nhefs.loc[nhefs.index.repeat(months), ["seqn", "qsmk", "death", *terms, *levels]]
    data["t"] = data.groupby("seqn").cumcount()
    data["death"] *= ~data["seqn"].duplicated(keep="last").to_numpy()
    right = " + ".join([*(f"{v} + I({v}**2)" for v in terms), *(f"C({v})" for v in levels)])
    call = {"id": "seqn", "time": "t", "method": "mle", "vcov": "fixed"}
    for model, free, errors in [
        (
            "1",
            [0.91423813, 0.87383178, 0.82014988, 0.76168224],
            [0.00807989, 0.01604970, 0.01108231, 0.02059412],
        ),
        (
            right,
            [0.90739872, 0.90424333, 0.80469261, 0.80657269],
            [0.00879350, 0.01354669, 0.01198934, 0.02003294],
        ),
    ]:
        curves = lc.counterfactual_mean(
            "death", data, treatment=f"qsmk ~ {model}", **call
        ).over_time
        found = curves.query("measure == 'mean' and time in (59, 119)")
        assert_allclose(1 - found["estimate"], free, 1e-7)
        assert_allclose(found["std_error"], errors, 1e-5)


def test_risks_and_their_covariance_equal_a_brute_force_stack(study, fit):
    wide = study.pivot(index="id", columns="t")
    here = wide["x"].notna().to_numpy()
    x, a, c, d, y = (wide[name].fillna(0).to_numpy() for name in "xacdy")

    def scores(theta):
        def logistic(coef, response, rows):
            p = expit(coef[0] + coef[1] * x)
            return p, [rows * (response - p), rows * (response - p) * x]

        p, parts = logistic(theta[:2], c, here)
        found, staying = [part.sum(axis=1) for part in parts], (here - c) / (1 - p)
        for own, given in zip(theta[2:].reshape(2, -1), (0 * x, x > 0), strict=True):
            w = np.ones(len(x))
            for t in range(2):
                p, parts = logistic(own[2 * t :], a, here * (w > 0)[:, None])
                w = w * (staying * (a == given) / np.where(a, p, 1 - p))[:, t]
                found += [part[:, t] for part in parts]
                found += [w * (y[:, t] - own[4 + t]), w * (d[:, t] - own[6 + t])]
            found.append(0 * w + own[4] + (1 - own[4] - own[6]) * own[5] - own[8])
        return np.column_stack(found)

    theta = root(lambda t: scores(t).mean(axis=0), np.zeros(20), tol=1e-12).x
    never, rule, cov = theta[10], theta[19], stacked_covariance(scores, theta)[10::9, 10::9]
    slopes = np.array([[1, 0], [0, 1], [-1, 1], [-rule / never**2, 1 / never]])
    assert fit.terms == ["never", "rule", "rule - never", "rule / never"]
    assert_allclose(fit.coef, [never, rule, rule - never, rule / never], rtol=1e-7)
    assert_allclose(fit.cov, slopes @ cov @ slopes.T, rtol=1e-4)
    assert_allclose(fit.restricted_mean.coef[:2], theta[[6, 15]], rtol=1e-7)  # time lost


@pytest.mark.parametrize("method", ["cbps", "seave", "stable", "han"])
def test_the_jackknife_follows_a_refit_without_a_subject(study, method):
    call = {"method": method, "regimes": {"rule": "x > 0"}}
    whole = risks(study, vcov="jackknife", **call)
    who = whole.influence["rule"].abs().nlargest(10).index[-1]
    step = whole.coef - risks(study[study["id"] != who], **call).coef
    assert_allclose(whole.influence.loc[who], step, rtol=0.05)


def test_the_bootstrap_agrees(study, fit):
    drawn = risks(study, method="mle", vcov="bootstrap", draws=200)
    assert_allclose(drawn.over_time["std_error"], fit.over_time["std_error"], rtol=0.2)
    assert_allclose(drawn.restricted_mean.bse, fit.restricted_mean.bse, rtol=0.2)


@pytest.mark.parametrize("eliminate", [False, True])
def test_recovers_the_risk_under_a_rule(eliminate):
    data = survival(20_000, 3)
    weights = marked(data) * marked(data, "d") if eliminate else marked(data)
    found = risks(data, regimes=None, regime="x > 0", weights=weights, eliminate=eliminate)
    truth = survival(200_000, 3, 1, lambda x: x > 0, 0, not eliminate)["y"].sum() / 200_000
    assert abs(found.params["mean"] - truth) < 3 * found.bse["mean"] < 0.04
    assert not any("independent" in text for text in found.warnings)


def test_order_ids_units_and_padding_change_nothing(study, fit):
    grid = pd.MultiIndex.from_product([range(700), range(2)], names=["id", "t"]).to_frame(False)
    data = grid.merge(study, how="left").sample(frac=1, random_state=1)
    data["y"] = data["y"].mask(data.sort_values("t").groupby("id")["y"].ffill() == 1, 1)
    data = data.assign(id=[f"s{7 * k % 701}" for k in data["id"]], x=data["x"] * 1e3)
    again = risks(data, method="mle")
    pd.testing.assert_frame_equal(again.over_time, fit.over_time, rtol=1e-6)
    assert again.dropped == {"after the end of follow-up": 1400 - len(study)}


def test_the_natural_course_is_the_observed_risk():
    data = survival(400, 3, censoring=0, competing=0)
    found = lc.counterfactual_mean("y", data, **CALL | {"regimes": {"seen": "natural"}})
    risk = data.groupby("t")["y"].sum().cumsum() / 400
    assert_allclose(found.over_time["estimate"], risk)
    assert_allclose(found.over_time["std_error"], np.sqrt(risk * (1 - risk) / 400))
    assert_allclose(found.restricted_mean.coef, 3 - risk[:2].sum())


def test_a_ratio_is_empty_until_both_regimes_have_events():
    data = survival(300, 3, censoring=0, competing=0)
    early = data.query("t == 0 and a == 0 and y == 1")["id"]
    found = lc.counterfactual_mean("y", data[~data["id"].isin(early)], **CALL | {"regimes": None})
    ratios = found.over_time.query("measure == 'ratio'")
    assert ratios["conf_low"].isna().tolist() == [True, False, False]
    assert np.isfinite(found.restricted_mean.bse).all()


def test_means_of_several_regimes_equal_each_alone_and_each_earlier_study():
    data, call = treated_cohort(), {"treatment": "a ~ x", "id": "id", "time": "time"}
    both = lc.counterfactual_mean("y", data, regimes=REGIMES, versus="rule", **call)
    alone = lc.counterfactual_mean("y", data, regime="x > 0", **call)
    first = lc.counterfactual_mean("y", data.query("time == 0"), regimes=REGIMES, **call)
    assert_allclose(both.tidy().iloc[1, 1:].tolist(), alone.tidy().iloc[0, 1:].tolist())
    assert_allclose(both.over_time.iloc[:2, 4:], first.tidy().iloc[:2, 1:])
    assert both.terms[2] == "never - rule"
    assert_allclose(both.tables()["balance"]["smd_after"], 0, atol=1e-6)


def test_a_mean_takes_censoring_from_a_column():
    data = survival(400, competing=0)
    call = CALL | {"treatment": "a ~ 1", "regimes": {"seen": "natural"}, "normalize": False}
    with pytest.raises(lc.InputError, match="do not model"):  # y ends some subjects' rows
        lc.counterfactual_mean("x", data, weights=marked(data), **call)
    data = data[~data["id"].isin(data.query("y == 1")["id"])]
    weights = marked(data)
    total = (weights.values * data["x"]).groupby(data["t"]).sum()
    found = lc.counterfactual_mean("x", data, weights=weights, **call)
    assert_allclose(found.over_time["estimate"], total / data["id"].nunique())


def test_the_stratified_iptw_of_ltmle(public_file):
    wide = pd.read_csv(public_file("msmdata.csv"))
    visits = [
        wide[[f"X1_{t}", f"X2_{t}", f"A_{t + 1}", "Y_B"]].set_axis(list("uvay"), axis=1).assign(t=t)
        for t in range(3)
    ]
    data = pd.concat(visits).reset_index(names="id")
    call = {"treatment": "a ~ u + v", "method": "mle", **KEYS}
    found = lc.counterfactual_mean("y", data, regimes={"always": 1, "rule": "u > -1"}, **call)
    assert_allclose(found.coef[:2], 0.4115164, rtol=1e-6)


def test_warnings(study):
    assert "assumed to be independent" in " ".join(risks(study, eliminate=True).warnings)
    spared = study[~study["id"].isin(study.query("a == 0 and y == 1")["id"])]
    found = risks(spared, weights=None)
    assert "No follower of the regime 'never' has y" in " ".join(found.warnings)
    assert "ratio" not in found.term_scales


@pytest.mark.parametrize(
    ("edit", "options", "message"),
    [
        (None, lambda d: {"regime": 1}, "not both"),
        (None, lambda d: {"normalize": False}, "needs normalize=True"),
        (None, lambda d: {"regimes": {"coin": {"probability": 0.5}}}, "'coin'.*use gformula"),
        (None, lambda d: {"weights": marked(d, level="subject")}, "for each period"),
        (None, lambda d: {"weights": marked(d, "d")}, "or set eliminate=True"),
        (None, lambda d: {"weights": lc.dropout_weights("y ~ 1", d, **KEYS)}, "competing='d'"),
        (lambda d: d.assign(c=d["c"].mask(d["y"] == 1, 1)), None, "in the period of their event"),
        (lambda d: d.assign(a=d["a"].mask(d["y"] == 1)), None, "would go uncounted"),
        (lambda d: d.assign(a=d["a"].mask(d["t"] == 1, 1)), None, "'never': Nobody is still on"),
        (lambda d: d.assign(a=d["id"] % 2), None, "write the rule in baseline columns"),
        (lambda d: d.assign(a=d.groupby("id")["a"].cummax()), None, "nobody in the data can"),
    ],
)
def test_refusals(study, edit, options, message):
    data = edit(study) if edit else study
    with pytest.raises(lc.InputError, match=message):
        risks(data, **{"weights": None} | options(data) if options else {})
