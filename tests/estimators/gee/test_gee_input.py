"""What `gee` makes of awkward data, and what it refuses."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support.marginal import PANEL, clustered
from support.worlds import disguised, dropout_cohort, treated_cohort

import longcausal as lc

CORRS = ["independence", "exchangeable", "ar1", "unstructured"]
STAYING = "y ~ lag(y) + group"


def assert_same(fit, other, rtol=1e-6):
    assert_allclose([fit.params, fit.bse], [other.params, other.bse], rtol=rtol)


def weighted(data, formula="y ~ group * time", corr="exchangeable", **options):
    weights = lc.dropout_weights(STAYING, data, **PANEL)
    return lc.gee(formula, data, corr=corr, weights=weights, **options, **PANEL)


@pytest.fixture(scope="module")
def data():
    return clustered(gaps=0.35)


@pytest.fixture(scope="module")
def cohort():
    return dropout_cohort(n=200)


@pytest.mark.parametrize("corr", CORRS)
def test_row_order_index_and_ids_do_not_matter(data, corr):
    assert (data.groupby("id").size() == 1).any()
    fit = lc.gee("y ~ group + x", data, corr=corr, **PANEL)
    shuffled = disguised(data.assign(fitted=fit.fittedvalues))
    other = lc.gee("y ~ group + x", shuffled, corr=corr, **PANEL)
    assert_same(fit, other)
    assert_allclose(other.fittedvalues, shuffled["fitted"])
    assert other.resid.index.equals(shuffled.index)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda ids: ids + 2**62,
        lambda ids: pd.Timestamp("2020-01-01") + pd.to_timedelta(ids, "D"),
        lambda ids: ids.map(lambda k: f"{'00' * (k % 2)}{k // 2}"),
    ],
    ids=["huge", "dates", "007 beside 7"],
)
def test_ids_are_grouped_by_value(data, relabel):
    fits = [
        lc.gee("y ~ x", d, corr="ar1", **PANEL) for d in (data, data.assign(id=relabel(data.id)))
    ]
    assert_same(*fits)


def test_exchangeable_needs_no_schedule(data):
    expected = lc.gee("y ~ x", data, corr="exchangeable", **PANEL)
    irregular = data.assign(time=data["time"] + data["years"])
    assert_same(lc.gee("y ~ x", disguised(data), id="id", corr="exchangeable"), expected)
    assert_same(lc.gee("y ~ x", irregular, corr="exchangeable", **PANEL), expected)
    with pytest.raises(lc.InputError, match=r"needs a schedule.*visit number.*'exchangeable'"):
        lc.gee("y ~ x", irregular, corr="ar1", **PANEL)
    with pytest.raises(lc.InputError, match="id and time"):
        lc.gee("y ~ x", data, id="id", corr="unstructured")


@pytest.mark.parametrize("corr", CORRS)
def test_subjects_of_one_row_give_the_glm(data, corr):
    single = data.groupby("id").head(1)
    assert_same(lc.gee("y ~ x", single, corr=corr, **PANEL), lc.gee("y ~ x", single))


@pytest.mark.parametrize("family", ["gaussian", "gamma"])
def test_units_and_term_order_do_not_matter(family):
    data, options = clustered(family), {"family": family, "link": "identity", "corr": "ar1"}
    fit = lc.gee("y ~ x + group", data, **options, **PANEL)
    rescaled = data.assign(x=data["x"] * 1e6 + 5e7, y=data["y"] * 1e-7)
    other = lc.gee("y ~ group + x", rescaled, **options, **PANEL)
    assert_allclose(other.tvalues[["x", "group"]], fit.tvalues[["x", "group"]], rtol=1e-6)


def test_an_outcome_far_from_zero_converges(data):
    fit = lc.gee("y ~ x", data, corr="ar1", **PANEL)
    far = lc.gee("y ~ x", data.assign(y=data["y"] + 1e10), corr="ar1", **PANEL)
    assert far.params["x"] == pytest.approx(fit.params["x"], rel=1e-3)


def test_one_mask_leaves_out_and_counts_incomplete_rows(data):
    holed = data.assign(w=1.0 + data["id"] % 3, site=np.where(data["id"] % 3, "a", "b"))
    holed.loc[:2, "y"], holed.loc[2:6, "x"], holed.loc[7, "w"] = np.nan, np.nan, np.nan
    holed.loc[8, "years"], holed.loc[[0, 4], "site"] = np.nan, ["only", "here"]
    options = {"corr": "ar1", "weights": "w", "offset": "years", **PANEL}
    fit = lc.gee("y ~ x + site", holed, **options)
    assert_same(fit, lc.gee("y ~ x + site", holed.dropna(), **options))
    reasons = {"y missing": 3, "weight missing": 1, "offset missing": 1, "x missing": 4}
    assert (fit.dropped, fit.nobs) == (reasons, len(data) - 9)
    assert "Left out: 4 rows, x missing" in fit.summary()
    assert fit.fittedvalues.isna().sum() == 9


def test_a_spline_ignores_the_range_of_rows_left_out(data):
    holed = data.assign(y=data["y"].mask(data["x"] > 0.9))
    fits = [lc.gee("y ~ bs(x, df=4)", d, corr="ar1", **PANEL) for d in (holed, holed.dropna())]
    assert_same(*fits)


def test_a_fit_can_be_pickled(cohort):
    fit = weighted(cohort, "y ~ C(group) * time")
    assert pickle.loads(pickle.dumps(fit)).summary() == fit.summary()


def test_labels_and_awkward_names():
    data = clustered("binomial")
    typed = data.assign(y=np.where(data["y"], "YES", "no"), group=np.where(data["group"], "B", "a"))
    typed = typed.rename(columns={"y": "état malade", "x": "dose.mg"})
    options = {"family": "binomial", "corr": "exchangeable", **PANEL}
    fit = lc.gee("`état malade` ~ group + `dose.mg`", typed, **options)
    assert_same(fit, lc.gee("y ~ group + x", data, **options))
    assert list(fit.terms) == ["Intercept", "group[T.B]", "dose.mg"]
    assert "'YES' is coded 1" in fit.summary()
    flipped = lc.gee(
        "`état malade` ~ group + `dose.mg`", typed, reference={"group": "b"}, **options
    )
    assert flipped.params["group[T.a]"] == pytest.approx(-fit.params["group[T.B]"])


def test_a_rare_exposure_converges():
    data = clustered("binomial", n=800).eval("rare = id % 100 == 0")
    fit = lc.gee("y ~ rare", data, family="binomial", corr="exchangeable", **PANEL)
    share = data.groupby("rare")["y"].mean()
    assert fit.params.iloc[1] == pytest.approx(np.diff(np.log(share / (1 - share)))[0])


def test_a_category_absent_from_a_draw_is_a_counted_failure(data):
    options = {"corr": "exchangeable", "vcov": "bootstrap", "draws": 200, **PANEL}
    fit = lc.gee("y ~ C(id < 3)", data, **options)
    assert 0 < fit.bootstrap.failures["a term cannot be estimated"] <= 20
    with pytest.raises(lc.ConvergenceError, match="draws failed"):
        lc.gee("y ~ C(id < 1)", data, **options)


@pytest.mark.parametrize("corr", CORRS)
def test_dropout_as_absent_rows_empty_outcomes_or_empty_rows(cohort, corr):
    expected = weighted(cohort, corr=corr)
    assert_same(weighted(disguised(cohort.dropna()), corr=corr), expected)
    empty = cohort.assign(group=cohort["group"].where(cohort["y"].notna()))
    assert_same(weighted(empty, corr=corr), expected)


def test_an_outcome_constant_within_subject_still_shows_dropout(cohort):
    marked = cohort.dropna().assign(seen=1)
    expected = lc.dropout_weights(STAYING, marked, **PANEL).values
    assert expected.max() > 1
    assert_allclose(lc.dropout_weights("seen ~ lag(y) + group", marked, **PANEL).values, expected)


def test_a_model_of_later_visits_spans_only_those(cohort):
    data = cohort.assign(dose=np.random.default_rng(0).normal(size=len(cohort)))
    data["before"] = data.groupby("id")["dose"].shift()
    weights = lc.dropout_weights(STAYING, data, **PANEL)
    options = {"corr": "exchangeable", "weights": weights, **PANEL}
    later = lc.gee("y ~ before", data[data["time"] > 0], **options)
    assert_same(lc.gee("y ~ lag(dose)", data, **options), later)


def test_rrz_refuses_covariates_that_it_cannot_rebuild(cohort):
    data = cohort.dropna().assign(z=lambda d: np.sin(np.arange(len(d))))
    with pytest.raises(lc.InputError, match=r"z is unknown.*corr='independence'"):
        weighted(data, "y ~ z")
    assert weighted(data, "y ~ z", corr="independence").nobs == len(data)


def test_genmod_warns_only_where_it_is_inconsistent(cohort, recwarn):
    assert_same(
        weighted(cohort, corr="independence", weighting="genmod"),
        weighted(cohort, corr="independence"),
    )
    weights = lc.dropout_weights(STAYING, cohort, level="subject", **PANEL)
    options = {"corr": "ar1", "weights": weights, **PANEL}
    genmod = lc.gee("y ~ time", cohort, weighting="genmod", **options)
    assert_same(genmod, lc.gee("y ~ time", cohort, **options))
    assert not recwarn
    with pytest.warns(lc.LongcausalWarning, match=r"inconsistent.*weighting='rrz'") as caught:
        fit = weighted(cohort, weighting="genmod")
    assert caught[0].filename == __file__
    assert "inconsistent" in fit.summary()


def test_time_varying_treatment_weights_need_independence():
    data = treated_cohort(n=200)
    options = {"weights": lc.treatment_weights("a ~ x", data, **PANEL), "corr": "ar1", **PANEL}
    with pytest.raises(lc.InputError, match=r"inconsistent.*level='subject'.*'genmod'"):
        lc.gee("y ~ a", data, **options)
    with pytest.warns(lc.LongcausalWarning, match="Use corr='independence'"):
        lc.gee("y ~ a", data, weighting="genmod", **options)


def test_whole_history_treatment_weights_need_whole_history_dropout_weights():
    data = treated_cohort(n=200).query("time == 0 or id % 4 > 0")
    treatment = lc.treatment_weights("a ~ x", data, level="subject", **PANEL)
    staying = lc.dropout_weights("y ~ lag(y)", data, **PANEL)
    with pytest.raises(lc.InputError, match="Give both level='subject'"):
        lc.gee("y ~ a", data, weights=treatment * staying, **PANEL)


def test_model_based_errors_are_refused_with_probability_weights(cohort):
    with pytest.raises(lc.InputError, match="inverse variances"):
        weighted(cohort, vcov="model")


def test_too_few_subjects_for_a_sandwich(data):
    few = data[data["id"] < 3]
    with pytest.warns(lc.LongcausalWarning, match="singular"):
        lc.gee("y ~ x + time", few, **PANEL)
    with pytest.raises(lc.InputError, match="too few"):
        lc.gee("y ~ x + time", few, vcov="mancl_derouen", **PANEL)


def test_tables_are_tidy(data):
    fit = lc.gee("y ~ x", data, corr="ar1", **PANEL)
    tables = fit.tables()
    pairs = tables["correlation"].set_index(["time", "other_time"])["correlation"]
    assert pairs[0, 2] == pytest.approx(fit.rho**2)
    assert tables["criteria"]["qic"].item() == fit.qic().qic
    assert tables["estimates"].equals(fit.tidy())


def opposed(data):
    """Large subjects with one shared residual, among many small ones with none."""
    large = pd.DataFrame({"id": np.repeat([-1, -2], 30), "y": np.repeat([50.0, -50.0], 30)})
    return pd.concat([data, large.assign(time=np.tile(range(30), 2), x=0.0)])


INDEFINITE = (1.9 * np.eye(4) - 0.9).tolist()
REFUSALS = [
    ({"corr": "exchangable"}, None, "Did you mean 'exchangeable'"),
    ({"wieghts": "x"}, None, "Did you mean 'weights'"),
    ({"formula": "y ~ grup"}, None, "Did you mean 'group'"),
    ({"formula": "x + group"}, None, "needs a left side"),
    ({"offset": "log(yeers)"}, None, "Did you mean 'years'"),
    ({"family": "binomial"}, lambda d: d.assign(y=d["time"]), "'y' holds 2, 3"),
    ({}, lambda d: pd.concat([d, d.head(1)]), r"same \(id, time\): \(0, "),
    ({"formula": "y ~ x + I(2 * x)"}, None, r"cannot estimate I\(2 \* x\)"),
    ({"family": "binomial"}, lambda d: d.assign(y=d["x"] > 0), r"separation\): x predicts"),
    ({}, lambda d: d[d["id"] == 2], "one subject"),
    ({"corr": "exchangeable"}, opposed, "not positive definite.*corr='independence'"),
    ({"corr": "exchangeable"}, lambda d: d.assign(y=2 * d["x"] + 1), "fits y exactly"),
    ({"corr": "fixed", "corr_value": INDEFINITE}, None, "not positive definite"),
    ({"corr": "exchangeable", "corr_value": -0.5}, None, "not positive definite"),
    ({"corr": "fixed", "corr_value": np.eye(3)}, None, "4 by 4 matrix"),
    ({"corr": "fixed", "corr_value": np.tri(4)}, None, "symmetric"),
    ({"corr": "ar1", "corr_value": 1.5}, None, "between -1 and 1"),
    ({"corr": "unstructured"}, lambda d: clustered(n=3, visits=51), "may have 50 visits"),
    ({"corr": "exchangeable", "id": None, "time": None}, None, "needs id"),
    ({"corr": "exchangeable", "time": None, "weights": "years"}, None, "needs a schedule"),
    ({"weights": "x"}, None, "negative"),
    ({"family": "poisson"}, lambda d: d.assign(y=0), "'y' is 0 in every usable row"),
    ({"corr": np.eye(4)}, None, "set corr='fixed'"),
    ({"offset": [1.0]}, None, "offset is a column name"),
    ({"scale": 0}, None, "positive number"),
    ({"formula": "y ~ C(id == 2)", "vcov": "mancl_derouen"}, None, "Subject 2 alone"),
]


@pytest.mark.parametrize(("options", "change", "message"), REFUSALS)
def test_refusals_name_the_cause(data, options, change, message):
    options = {"formula": "y ~ x", "data": change(data) if change else data, **PANEL, **options}
    with pytest.raises(lc.LongcausalError, match=message):
        lc.gee(**options)
