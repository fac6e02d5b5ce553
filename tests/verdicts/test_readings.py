"""One reading for a table, and the causes of what still differs."""

import numpy as np
import pandas as pd
import pytest
from support.verdicts import CELL, mixed_readings, too_wide

from longcausal.core.errors import LongcausalError
from longcausal.verdicts.evidence import AnotherSample, Claim, Simulated
from longcausal.verdicts.judging import judge
from longcausal.verdicts.listed import Cause, Departure

MCSE, CELLS = 0.01, 20
LISTED = {name: Departure(name, "", "", "", "") for name in ("one", "two")}
CAUSES = {name: Cause(name, f"It is {name}.", "", "conjectured") for name in ("one", "known")}


def noisy(values, seed):
    return values + np.random.default_rng(seed).normal(0, MCSE, CELLS)


def simulated(value, mcse=MCSE):
    return Simulated(value=value, mcse=mcse, paper_share=1, source="")


def judged(values, claim):
    """A table that prints the `values`, where `claim(k)` answers the k-th."""
    rows = [("1", str(k), "", "", "mean", f"{value:.3f}") for k, value in enumerate(values)]
    printed = pd.DataFrame(rows, columns=[*CELL, "printed"])
    found = judge("paper", printed, lambda cell: claim(int(cell.setting)), LISTED, CAUSES)
    departures = found.tables["departures"]
    assert not mixed_readings(found.verdicts, departures)
    assert too_wide(found.verdicts, found.tables["bands"]).empty
    return found.verdicts, departures.set_index("id")


def two_readings(printed, stated, corrected):
    stated, corrected = noisy(stated, 1), noisy(corrected, 2)
    return judged(printed, lambda k: Claim(simulated(stated[k]), simulated(corrected[k]), "one"))


def test_a_shown_departure_governs_even_the_cells_that_passed_as_stated():
    truth = 1 + np.linspace(0, 0.5, CELLS)
    verdicts, departures = two_readings(np.r_[noisy(truth, 0)[:-1], 1], 1, truth)
    assert departures.loc["one", "status"] == "shown"
    assert verdicts["stated_agrees"].iloc[[0, -1]].all()
    assert verdicts["verdict"].tolist() == ["reproduced_as_corrected"] * (CELLS - 1) + ["differs"]

    flattered = verdicts.copy()
    flattered.loc[CELLS - 1, ["ours", "reading"]] = verdicts["as_stated"].iloc[-1], ""
    assert len(mixed_readings(flattered, departures.reset_index())) == 1


def test_a_wrong_departure_is_not_shown_and_rescues_no_cell():
    verdicts, departures = two_readings(np.r_[noisy(1, 0)[:-1], 2], 1, 2)
    assert departures.loc["one", "status"] == "conjectured"
    assert verdicts["corrected_agrees"].iloc[-1]
    assert verdicts["verdict"].tolist() == ["reproduced"] * (CELLS - 1) + ["differs"]


@pytest.mark.parametrize(("stated", "corrected"), [(1, 1), (2, 1.07)], ids=["idle", "less wrong"])
def test_a_departure_must_both_improve_the_fit_and_fit(stated, corrected):
    assert two_readings(noisy(1, 0), stated, corrected)[1].loc["one", "status"] == "conjectured"


def test_a_departure_cannot_win_by_widening_the_band():
    vague = AnotherSample(value=1.001, sd=0.1, source="")
    verdicts, departures = judged(
        [1.2] * (CELLS - 1) + [9], lambda k: Claim(simulated(1), vague, "one", cause="one")
    )
    assert departures.loc["one", "status"] == "conjectured"
    assert (verdicts["verdict"] == "differs").all()
    assert verdicts["cause"].tolist() == ["one"] * (CELLS - 1) + [""]
    assert "unexplained" in verdicts["reason"].iloc[-1]


def test_of_two_departures_only_the_right_one_is_applied():
    def reading(applied):
        return simulated(1 + ("one" in applied) + 0.3 * ("two" in applied))

    verdicts, departures = judged(noisy(2, 0), lambda k: Claim.under(["one", "two"], reading))
    assert departures["status"].to_dict() == {"one": "shown", "two": "conjectured"}
    assert set(zip(verdicts["ours"], verdicts["reading"], strict=True)) == {(2, "one")}


def test_a_cell_that_a_shown_departure_leaves_alone_is_reproduced():
    verdicts, _ = judged([1, 2, 2], lambda k: Claim(simulated(1), simulated(1 + (k > 0)), "one"))
    assert verdicts["verdict"].tolist() == ["reproduced", *["reproduced_as_corrected"] * 2]


def test_a_cause_must_be_listed_and_is_stored_only_where_a_cell_differs():
    verdicts, _ = judged([1, 2], lambda k: Claim(simulated(1), cause="known", under_cause=1.9996))
    assert verdicts["cause"].tolist() == ["", "known"]
    assert verdicts["reason"][1].endswith("Conjectured cause: It is known. That gives 2.000.")
    with pytest.raises(LongcausalError, match="cause of paper"):
        judged([1], lambda k: Claim(simulated(1), cause="unheard-of"))
