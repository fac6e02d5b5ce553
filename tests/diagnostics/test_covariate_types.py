import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from support.feedback import covariate_world
from support.worlds import disguised

import longcausal as lc

KEYS = {"id": "id", "time": "time"}


@pytest.mark.parametrize(
    ("carry", "feedback", "kind"), [(0, 0, "I"), (1, 0, "II"), (1, 0.6, "III"), (0, 0.6, "IV")]
)
def test_each_type_is_found_and_makes_the_qif_consistent(carry, feedback, kind):
    data = covariate_world(3000, carry=carry, feedback=feedback)
    found = lc.covariate_types("y ~ x + group + time", data, **KEYS, alpha=0.001)
    assert found.types == {"x": kind}
    assert (found.overall.p_value < 0.001) == (kind != "I")
    assert f"type {kind} for x" in found.conclusion
    fit = lc.qif("y ~ x + group + time", data, **KEYS, types=found.types)
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"]


def test_the_test_of_later_visits_holds_its_size_when_earlier_ones_matter():
    tables = [
        lc.covariate_types("y ~ x + group", covariate_world(100, seed=seed, carry=1), **KEYS).table
        for seed in range(300)
    ]
    earlier, later = np.mean([table["rejected"] for table in tables], axis=0)
    assert earlier > 0.99
    assert 0.02 <= later <= 0.085


def test_the_statistic_is_the_generalised_score_test_of_statsmodels():
    data = covariate_world(150, 2, carry=0.3).sort_values(["id", "time"])
    data["y"] = (data["y"] > 0.5) * 1.0
    data["before"] = data.groupby("id")["x"].shift().fillna(data["x"].mean())
    base, full = (
        sm.GEE.from_formula(formula, "id", data, family=sm.families.Binomial())
        for formula in ("y ~ x", "y ~ x + before")
    )
    theirs = full.compare_score_test(base.fit())
    ours = lc.covariate_types("y ~ x", data, **KEYS, family="binomial").table.iloc[0]
    assert (ours["statistic"], ours["df"]) == pytest.approx((theirs["statistic"], 1), rel=1e-5)


def test_order_labels_units_and_empty_rows_do_not_matter():
    data = covariate_world(100, carry=0.2)
    data.loc[::11, ["x", "y"]] = np.nan
    other = disguised(data.dropna()).assign(x=lambda d: 1e6 * d["x"] + 4e7)
    found, same = (lc.covariate_types("y ~ x * group", d, **KEYS) for d in (data, other))
    assert_allclose(found.table["statistic"], same.table["statistic"], rtol=1e-6)
    assert "Left out: 46 rows, y missing." in found.summary()


def test_covariates_fixed_by_design_need_no_test():
    found = lc.covariate_types("y ~ group * time", covariate_world(50), **KEYS)
    assert found.types == {}
    assert "any working correlation is valid" in found.summary()


@pytest.mark.parametrize(
    ("subjects", "options", "message"),
    [(50, {"alpha": 5}, "alpha"), (50, {"time": None}, "order of visits"), (2, {}, "2 subjects")],
)
def test_refusals(subjects, options, message):
    with pytest.raises(lc.InputError, match=message):
        lc.covariate_types("y ~ x", covariate_world(subjects), **KEYS | options)
