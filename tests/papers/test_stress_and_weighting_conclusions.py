"""The stress and weighting papers' conclusions follow their results, and can fail."""

from types import SimpleNamespace

import pandas as pd
import pytest

from longcausal.papers.robins1999 import conclusions as stress
from longcausal.papers.robins1999 import conditional, null_tests
from longcausal.papers.robins1999.relations import relations
from longcausal.papers.tchetgen2012 import conclusions as weighting
from longcausal.papers.tchetgen2012 import designs
from longcausal.simulation.targets.sustained import TERM
from longcausal.verdicts.listed import published
from longcausal.verdicts.relations import against_itself


def finding(paper, name, missing=None, **tables):
    context = SimpleNamespace(table=lambda step, table: tables[table], missing=lambda _: missing)
    return next(c for c in paper.CONCLUSIONS if c.id == name).evaluate(context)


@pytest.mark.parametrize("name", ["effect", "feedback", "overstated", "simple-model", "order"])
def test_the_stand_in_confirms_no_conclusion_about_the_diaries(name):
    assert finding(stress, name, missing="absent").verdict == "not checkable"


@pytest.mark.parametrize(
    ("later", "verdict"), [(0.21, "holds"), (0.3, "holds in part"), (0.05, "does not hold")]
)
def test_the_order_within_a_day_is_judged_by_both_sign_and_size(later, verdict):
    effects = pd.DataFrame({"analysis": ["gformula", "reversed"], "estimate": [0.2, later]})
    effects = effects.assign(term=TERM, reading="corrected", formula="corrected")
    effects = effects.assign(conf_low=effects["estimate"] - 0.1, conf_high=1.0)
    assert finding(stress, "order", effects=effects).verdict == verdict


def test_the_null_tests_verdicts_are_firm_only_with_enough_replicates():
    many, few = (null_tests.rejections(seed=1, replicates=count) for count in (1000, 20))
    unconfounded = many.query("world == 'null_23' and test != '21'").assign(world="null")
    unconfounded = pd.concat([unconfounded, unconfounded.query("test == '5'").assign(test="21")])
    for name in ("regression-tests", "one-lag"):
        firm = finding(stress, name, tests=many)
        assert (firm.verdict, firm.depends_on_seed) == ("holds", False)
        assert finding(stress, name, tests=few).depends_on_seed
    assert finding(stress, "regression-tests", tests=unconfounded).verdict == "does not hold"


def test_conditional_regression_would_be_cleared_if_it_were_consistent():
    limits = conditional.limits()
    assert finding(stress, "conditional", conditional=limits).verdict == "holds"
    consistent = limits.assign(limit=limits["truth"])
    assert finding(stress, "conditional", conditional=consistent).verdict == "does not hold"


@pytest.mark.parametrize(
    ("bias", "verdicts"),
    [
        (lambda rho, strength: rho * strength, ["holds", "holds", "holds"]),
        (lambda rho, strength: 0.0, ["does not hold", "does not hold", "holds"]),
        (lambda rho, strength: rho, ["holds", "holds", "does not hold"]),
    ],
)
def test_the_theorem_needs_a_bias_that_vanishes_under_its_conditions(bias, verdicts):
    rows = [
        (world.model, world.strength, rho, bias(rho, world.strength))
        for world in designs.TWO_OCCASIONS.values()
        for rho in designs.SIMULATED_RHOS
    ]
    limits = pd.DataFrame(rows, columns=["model", "strength", "rho", "limit"])
    names = ("biased", "any-link", "conditions")
    assert [finding(weighting, n, two_occasions=limits).verdict for n in names] == verdicts


def test_print_against_print_finds_one_p_value_and_would_find_a_changed_repeat():
    def failures(printed):
        checks = against_itself(printed, 1, relations)
        return checks.loc[~checks["consistent"], ["table", "term"]].to_numpy().tolist()

    printed = published("robins1999")
    assert failures(printed) == [["3", "stress_lag2"]]
    printed.loc[printed["setting"] == "model=19;order=reversed", "printed"] = "0.104"
    assert failures(printed) == [["3", "stress_lag2"], ["text", "difference"]]
