"""`gee` against other software."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from support.marginal import PANEL, clustered

import longcausal as lc
from longcausal.core.families import LINKS_OF

FORMULA = "y ~ group + x + time"
PAIRS = [(family, link) for family, links in LINKS_OF.items() for link in links]
LINKS = {"identity": "Identity", "log": "Log", "logit": "Logit", "probit": "Probit"}
LINKS |= {"cloglog": "CLogLog", "inverse": "InversePower"}


def statsmodels_gee(data, family, link, corr, ddof_scale=0, cov_type="robust", **options):
    model = sm.GEE.from_formula(
        FORMULA,
        "id",
        data,
        time=data[["time"]].to_numpy(),
        family=getattr(sm.families, family.title())(getattr(sm.families.links, LINKS[link])()),
        cov_struct=getattr(sm.cov_struct, corr.title())(),
        **options,
    )
    return model.fit(ctol=1e-9, maxiter=200, ddof_scale=ddof_scale, cov_type=cov_type)


@pytest.mark.filterwarnings("ignore:The .* link function does not respect")
@pytest.mark.parametrize("corr", ["independence", "exchangeable", "unstructured"])
@pytest.mark.parametrize(("family", "link"), PAIRS)
def test_agrees_with_statsmodels(family, link, corr):
    # The unstructured estimators coincide only on complete data.
    data = clustered(family, n=50, gaps=0 if corr == "unstructured" else 0.25)
    theirs = statsmodels_gee(data, family, link, corr)
    ours = lc.gee(FORMULA, data, family=family, link=link, corr=corr, **PANEL)
    assert_allclose(ours.params, theirs.params, atol=1e-7)
    assert_allclose(ours.cov_params(), theirs.cov_params(), atol=1e-8)
    assert_allclose(ours.fittedvalues, theirs.fittedvalues, rtol=1e-6)


def test_offset_agrees_with_statsmodels():
    data = clustered("poisson", gaps=0.2)
    theirs = statsmodels_gee(data, "poisson", "log", "exchangeable", offset=np.log(data["years"]))
    options = {"family": "poisson", "corr": "exchangeable", "offset": "log(years)"}
    ours = lc.gee(FORMULA, data, **options, **PANEL)
    assert_allclose(ours.params, theirs.params, atol=1e-7)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)
    assert ours.rho == pytest.approx(theirs.cov_struct.dep_params)


@pytest.mark.parametrize(("family", "link"), [("gaussian", "identity"), ("binomial", "logit")])
def test_mancl_derouen_agrees_with_statsmodels_and_uses_t(family, link):
    data = clustered(family, n=20, gaps=0.2)
    theirs = statsmodels_gee(data, family, link, "exchangeable", cov_type="bias_reduced")
    ours = lc.gee(FORMULA, data, family=family, corr="exchangeable", vcov="mancl_derouen", **PANEL)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)
    assert_allclose(ours.pvalues, 2 * stats.t.sf(abs(theirs.tvalues), 20 - 4), rtol=1e-5)


@pytest.mark.parametrize(("family", "link"), [("gaussian", "identity"), ("binomial", "logit")])
def test_model_based_errors_agree_with_statsmodels(family, link):
    data = clustered(family)
    theirs = statsmodels_gee(data, family, link, "unstructured", None, "naive")
    ours = lc.gee(FORMULA, data, family=family, corr="unstructured", vcov="model", **PANEL)
    assert_allclose(ours.bse, theirs.bse, rtol=1e-6)
    assert ours.scale == pytest.approx(theirs.scale)


def test_contrasts_and_wald_tests_agree_with_statsmodels():
    data = clustered()
    theirs = statsmodels_gee(data, "gaussian", "identity", "exchangeable")
    ours = lc.gee(FORMULA, data, corr="exchangeable", **PANEL)
    contrast, expected = ours.contrast({"group": 1, "x": -2}), theirs.t_test("group - 2 * x")
    assert_allclose([*contrast.params, *contrast.bse], [*expected.effect, *expected.sd[0]], 1e-6)
    joint = theirs.wald_test("group, time", scalar=True)
    assert_allclose(ours.wald_test(["group", "time"]), [joint.statistic, 2, joint.pvalue], 1e-5)


def test_qic_prefers_the_true_mean_model_in_any_units():
    data = clustered(n=200)
    data["noise"] = np.random.default_rng(0).normal(size=len(data))

    def differences(data):
        models = ["y ~ group + x", "y ~ group", "y ~ group + x + noise * C(time)"]
        values = np.array([lc.gee(model, data, **PANEL).qic().qic for model in models])
        return values[1:] - values[0]

    assert (differences(data) > 0).all()
    assert_allclose(differences(data.assign(y=data["y"] * 1e3)), differences(data))


EPILEPSY = {  # geepack 1.3.9: correlation, estimates, standard errors
    "exchangeable": (
        0.402302,
        [1.741832, 1.226504, -0.010616, 0.589042, -0.159770],
        [0.155260, 0.154635, 0.191903, 0.286436, 0.065141],
    ),
    "ar1": (
        0.549775,
        [1.736206, 1.251625, -0.019947, 0.657208, -0.150685],
        [0.159279, 0.163149, 0.191445, 0.287807, 0.094147],
    ),
}


@pytest.fixture(scope="module")
def epilepsy(public_file):
    data = pd.read_csv(public_file("epil.csv"))
    options = {"id": "subject", "time": "period", "family": "poisson"}
    return lambda corr: lc.gee("y ~ lbase + trt + lage + V4", data, corr=corr, **options)


@pytest.mark.parametrize("corr", EPILEPSY)
def test_epilepsy_agrees_with_geepack(epilepsy, corr):
    fit = epilepsy(corr)
    assert_allclose([fit.rho, *fit.params, *fit.bse], np.hstack(EPILEPSY[corr]), atol=1e-6)


def test_qic_agrees_with_geepack(epilepsy):
    # geepack's QIC has scale 1 in its first term, and the independence fit's in its trace.
    fit, scale = epilepsy("ar1"), epilepsy("independence").scale * (236 - 5) / 236
    assert fit.qic().qicu == pytest.approx(-5888.08132)
    assert fit.qic(scale).cic == pytest.approx(16.06334, rel=0.02)


AMENORRHEA = {  # wgeesel 1.5: estimates, standard errors
    "independence": (
        [-1.496422, 0.108116, 0.537927, -0.003683, 0.408895, -0.126346],
        [0.107227, 0.148947, 0.133415, 0.040508, 0.190239, 0.057656],
    ),
    "exchangeable": (
        [-1.496510, 0.106207, 0.537942, -0.003686, 0.409231, -0.126421],
        [0.107269, 0.149063, 0.133516, 0.040528, 0.190317, 0.057672],
    ),
}


@pytest.fixture(scope="module")
def amenorrhea(public_file):
    data = pd.read_csv(public_file("amenorrhea.csv"))
    panel = {"id": "ID", "time": "Time"}
    weights = lc.dropout_weights("amenorrhea ~ C(Time) + lag(amenorrhea) * Dose", data, **panel)
    assert weights.values.max() == pytest.approx(2.064016)
    model = "amenorrhea ~ Dose * (Time + I(Time**2))"
    return lambda **more: lc.gee(model, data, family="binomial", weights=weights, **panel, **more)


@pytest.mark.parametrize("corr", AMENORRHEA)
def test_amenorrhea_agrees_with_wgeesel(amenorrhea, corr):
    fit = amenorrhea(corr=corr)
    assert_allclose(fit.params, AMENORRHEA[corr][0], atol=1e-6)
    # wgeesel allows for the weights by a projection, and divides its moments by counts.
    assert_allclose(fit.bse, AMENORRHEA[corr][1], rtol=0.005)
    assert corr == "independence" or fit.rho == pytest.approx(0.382324, abs=2e-5)


def test_genmod_agrees_with_weighted_geepack_at_its_correlation(amenorrhea):
    with pytest.warns(lc.LongcausalWarning, match="inconsistent"):
        fit = amenorrhea(corr="ar1", corr_value=0.5285034, weighting="genmod", vcov="fixed")
    estimates = [-1.489415, 0.102050, 0.536871, -0.001650, 0.455459, -0.141328]
    errors = [0.106722, 0.148361, 0.130924, 0.039804, 0.187154, 0.056891]
    assert_allclose([fit.params, fit.bse], [estimates, errors], atol=1e-6)
