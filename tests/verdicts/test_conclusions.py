"""Verdicts on conclusions, their comparison between runs, and print against print."""

import pandas as pd
import pytest

from longcausal.audit.conclusions import compare_conclusions
from longcausal.papers.cho2013.relations import relations as cho_relations
from longcausal.papers.wang2006.relations import relations as wang_relations
from longcausal.verdicts.conclusions import above, weigh
from longcausal.verdicts.evidence import Cell
from longcausal.verdicts.listed import published
from longcausal.verdicts.relations import against_itself


@pytest.mark.parametrize(
    ("values", "verdict", "depends_on_seed"),
    [
        ((9, 9, 9), "holds", False),
        ((9, 9, 1), "holds", True),
        ((9, 9, -1), "holds in part", True),
        ((9, 9, 1, -9), "holds in part", False),
        ((1, -9, -9), "does not hold", False),
    ],
)
def test_a_finding_depends_on_the_seed_only_if_close_checks_decide_it(
    values, verdict, depends_on_seed
):
    assert weigh((above(v, 0, mcse=1) for v in values), "") == (verdict, "", depends_on_seed)


def test_a_changed_verdict_is_excused_only_by_both_runs_marks_or_by_missing_data():
    def run(*rows):
        frame = pd.DataFrame(rows, columns=["verdict", "depends_on_seed"])
        return frame.assign(paper="paper", id=list("abcde")[: len(rows)])

    ours = run(
        ("holds", False), ("holds", True), ("holds", False), ("holds", False), ("holds", True)
    )
    theirs = run(("holds", False), *[("holds in part", True)] * 2, ("not checkable", False))
    found = compare_conclusions(ours, theirs, lacking={"paper"})
    assert found.agreement.startswith("1 with")
    assert [line[:8] for line in found.differences] == ["paper, c", "paper, e"]
    assert [line[:8] for line in found.notes] == ["paper, b", "paper, d"]
    with_data = compare_conclusions(ours, theirs, lacking=set())
    assert [line[:8] for line in with_data.differences] == ["paper, c", "paper, d", "paper, e"]


@pytest.mark.parametrize(
    ("inputs", "statistic", "possible", "impossible"),
    [
        # With 5 replicates the RMSE is at most sqrt(0.305^2 + 0.8 x 0.505^2) = 0.5450.
        ({"bias": "0.30", "mcsd": "0.50"}, "rmse", "0.545", "0.546"),
        ({"bias": "-0.30"}, "mse", "0.087", "0.086"),
        ({"estimate": "1.960", "se": "1.000"}, "p", "0.050", "0.051"),
        ({"conf_low": "1.0", "conf_high": "2.0"}, "estimate", "1.55", "1.56"),
    ],
)
def test_print_is_checked_against_print_up_to_rounding(inputs, statistic, possible, impossible):
    for text, consistent in ((possible, True), (impossible, False)):
        rows = [("1", "", "", "", *pair) for pair in (inputs | {statistic: text}).items()]
        found = against_itself(pd.DataFrame(rows, columns=[*Cell._fields, "printed"]), 5)
        assert found["consistent"].tolist() == [consistent]


def test_three_biases_of_the_reach_tables_do_not_follow_from_their_means():
    failed = against_itself(published("wang2006"), 1, wang_relations).query("not consistent")
    assert failed[["table", "term", "statistic"]].to_numpy().tolist() == [
        ["6", "intercept", "deb_bias"],
        ["6", "a", "deb_bias"],
        ["8", "a", "deb_bias"],
    ]


def test_a_mistyped_efficiency_is_caught():
    printed = published("cho2013")
    assert against_itself(printed, 500, cho_relations)["consistent"].all()
    mistyped = printed.replace({"printed": {"0.857": "0.587"}})
    failed = against_itself(mistyped, 500, cho_relations).query("not consistent")
    assert failed["printed"].tolist() == ["0.587"]
