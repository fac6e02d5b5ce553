from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit
from support.worlds import disguised, treated_cohort

import longcausal as lc
from longcausal.data.design import build_design
from longcausal.data.panel import Panel


def study(n=800, seed=0):
    """The truth is x1 + x2:x3 + site, for the linear y and the logistic a."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 5)), columns=[f"x{k}" for k in range(1, 6)])
    data["site"] = rng.choice(["north", "south", "west"], n)
    data["arm"] = rng.choice(["drug", "placebo"], n)
    eta = data.x1 + data.x2 * data.x3 + 1.5 * (data.site == "west") - 0.5
    return data.assign(
        id=np.arange(n) // 4, y=eta + rng.normal(size=n), a=rng.binomial(1, expit(eta))
    )


def refit(formula, data, family, **panel):
    design = build_design(formula, Panel(data, **panel))
    rows = design.complete
    design.check_rank(rows, "model")
    response = data[formula.partition("~")[0].strip(" `")].to_numpy(dtype=float)
    family = sm.families.Gaussian() if family == "gaussian" else sm.families.Binomial()
    return sm.GLM(response[rows], design.matrix[rows], family).fit()


CASES = [("y", "gaussian"), ("a", "binomial")]


@pytest.mark.parametrize(("response", "family"), CASES)
def test_finds_the_true_terms(response, family):
    formula = f"{response} ~ x1 + x2 + x3 + x4 + x5 + site"
    found = lc.search_model(formula, study(2000), family=family, id="id", max_terms=6)
    assert found.formula == f"{response} ~ x1 + site + x2:x3"
    assert found.path.chosen.tolist() == [size == 3 for size in range(7)]


@pytest.mark.parametrize(("response", "family"), CASES)
def test_matches_brute_force_where_forward_selection_fails(response, family):
    data = study(400, seed=3)
    data["decoy"] = data.x1 + data.x2 * data.x3 + 0.6 * data.x5
    terms = ["decoy", "x1", "x2:x3", "site", "x4", "x4:x5"]
    found = lc.search_model(
        f"{response} ~ {' + '.join(terms)}", data, family=family, interactions=False, max_terms=3
    )
    for size in (1, 2, 3):
        least = min(
            refit(f"{response} ~ {' + '.join(subset)}", data, family).deviance
            for subset in combinations(terms, size)
        )
        assert found.path.training_risk[size] == pytest.approx(least / len(data), rel=1e-8)
    assert "decoy" in found.path.formula[1]
    assert "decoy" not in found.path.formula[3]


@pytest.mark.parametrize(("response", "family"), CASES)
def test_every_formula_on_the_way_refits_to_its_risk(response, family):
    data = study(500).rename(columns={"x1": "blood pressure"})
    data["copy"] = 2 * data.x2
    data["y"] += (data.site == "south") * ((data.arm == "drug") + data.x3)
    found = lc.search_model(
        f"{response} ~ `blood pressure` + x2 + copy + {{x3 + 1}} + site + arm + bs(x4, df=3)",
        data,
        family=family,
        squares=True,
        folds=2,
    )
    for formula, risk in zip(found.moves.formula, found.moves.training_risk, strict=True):
        assert refit(formula, data, family).deviance / len(data) == pytest.approx(risk, rel=1e-8)
    assert "site:arm" in "".join(found.moves.formula) or family == "binomial"


def test_cross_validation_repeats_the_search_without_each_fold():
    data, terms = study(200), ["x2", "x3", "x4", "x5"]
    found = lc.search_model(f"y ~ {' + '.join(terms)}", data, id="id", interactions=False)
    assert (found.fold.groupby(data.id).nunique() == 1).all()
    assert found.fold.value_counts().tolist() == [40] * 5
    errors = []
    for fold in range(1, 6):
        train, test = data[found.fold != fold], data[found.fold == fold]
        fits = {term: sm.OLS(train.y, sm.add_constant(train[term])).fit() for term in terms}
        term = min(fits, key=lambda term: fits[term].ssr)
        errors.extend(test.y - fits[term].predict(sm.add_constant(test[term])))
    assert found.path.cv_risk[1] == pytest.approx(np.mean(np.square(errors)))


def test_whole_subject_folds_do_not_reward_memorising_subjects():
    rng = np.random.default_rng(1)
    people = pd.DataFrame(rng.normal(size=(40, 9)), columns=[*"abcdefgh", "y"])
    data = people.loc[people.index.repeat(10)].reset_index(names="id")
    formula = "y ~ " + " + ".join("abcdefgh")
    assert len(lc.search_model(formula, data, id="id").terms) <= 1
    assert len(lc.search_model(formula, data).terms) >= 8


def test_forced_terms_stay_and_interact():
    data = study()
    data["y"] += 2 * data.x4 * data.x5
    found = lc.search_model("y ~ x1 + x4", data, force=["x5", "arm"], max_terms=2)
    assert found.terms == ["x5", "arm", "x1", "x5:x4"]
    assert found.path.formula[0] == "y ~ x5 + arm"


def test_row_order_ids_units_and_term_order_change_nothing():
    data = study(400)
    found = lc.search_model("a ~ x1 + x2 + x3 + site", data, family="binomial", id="id")
    other = disguised(data.assign(x1=1e7 * data.x1))
    again = lc.search_model("a ~ site + x3 + x2 + x1", other, family="binomial", id="id")
    np.testing.assert_allclose(again.path.cv_risk, found.path.cv_risk, rtol=1e-7)


def test_chosen_lags_go_straight_into_treatment_weights():
    data = treated_cohort(1500, visits=3)
    panel = {"id": "id", "time": "time"}
    found = lc.search_model("a ~ x + v + lag(a, fill=0)", data, family="binomial", **panel)
    assert "lag(a, fill=0)" in found.formula
    assert lc.treatment_weights(found.formula, data, **panel).values.notna().all()


def test_says_what_it_left_out():
    data = study(300).assign(one=1.0, place="here")
    data["tell"] = data.a * (data.x4 > 0)
    data.loc[:9, "x2"] = np.nan
    found = lc.search_model("a ~ x1 + x2 + one + place + tell", data, family="binomial")
    assert found.dropped == {"x2 missing": 10}
    assert "tell" not in found.terms
    assert "never chosen: one, place" in found.summary()
    assert "no solution (with tell" in found.summary()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x1", {"family": "binomial"}, "from 0 to 1"),
        ("y ~ x1", {"family": "poisson"}, "Unknown family"),
        ("y ~ 1", {}, "List candidate"),
        ("y ~ x1 + y", {}, "other than the response"),
        ("x1 + x2", {}, "left side"),
        ("y ~ x1 - 1", {}, "intercept"),
        ("y ~ x1", {"force": "x2 + I(2 * x2)"}, "forced model"),
        ("y ~ x1", {"id": "site"}, "at least 5 subjects"),
        ("y ~ x1", {"max_terms": 1000}, "max_terms"),
        ("y ~ C(id) + C(id + 1)", {}, "interactions=False"),
        ("a ~ x1", {"family": "binomial", "force": "I(a + 0 * x1)"}, "separation"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(lc.LongcausalError, match=message):
        lc.search_model(formula, study(), **options)
