"""How follow-up ends, read from rows that record it in the usual ways."""

import numpy as np
import pandas as pd
import pytest

import longcausal as lc
from longcausal.data.events import FollowUp, is_event, period_lengths
from longcausal.data.panel import Panel
from longcausal.estimators.comparison import Contrasts, RegimeComparison
from longcausal.estimators.inference import Uncertainty
from longcausal.models.assigned import assigned_codes

CODES = {"0": (0, 0, 0), "y": (1, 0, 0), "d": (0, 1, 0), "c": (0, 0, 1), "?": (np.nan,) * 3}
CODES |= {"D": (np.nan, 1, 0), "C": (np.nan, np.nan, 1), "b": (1, 1, 0)}


def panel_of(*subjects):
    """A letter a period; a space is an absent row."""
    rows = [
        (id, time, 0.1 * id + time, *CODES[letter])
        for id, letters in enumerate(subjects)
        for time, letter in enumerate(letters)
        if letter != " "
    ]
    return Panel(pd.DataFrame(rows, columns=["id", "t", "x", "y", "d", "c"]), "id", "t")


def when(mask):
    return {int(subject): int(visit) for subject, visit in zip(*np.nonzero(mask), strict=True)}


def test_each_way_of_ending_is_told_apart():
    subjects = "0000", "0y", "0yyy", "d", "00D?", "0c", "C", "00", "0???", "000y"
    found = FollowUp.of(panel_of(*subjects), "y", "d", "c")
    assert when(found.event) == {1: 1, 2: 1, 9: 3}
    assert when(found.competed) == {3: 0, 4: 2}
    assert when(found.censored) == {5: 1, 6: 0, 8: 1}
    assert when(found.left) == {7: 1}
    assert found.observed.sum(axis=1).tolist() == [4, 2, 2, 0, 2, 1, 0, 2, 1, 4]
    assert found.rows(found.at_risk).sum() == found.panel.rows - 5
    assert found.dropped == {"after the end of follow-up": 5}
    assert "1 reach the study's end. Where rows end" in found.note
    found.refuse_gaps("this")


@pytest.mark.parametrize(
    ("subject", "words"),
    [
        ("0c0y", "y after the end of follow-up"),
        ("dy", "y after the end of follow-up"),
        ("0y00", "not an event that ends follow-up"),
        ("0b", "both y and d"),
        ("0 00", "no record of y in a period before"),
        ("0?0y", "no record of y in a period before"),
        (" 000", "no record of y in a period before"),
    ],
)
def test_rows_that_tell_another_story_are_refused(subject, words):
    with pytest.raises(lc.InputError, match=rf"1 subject \(2\) has .*{words}"):
        FollowUp.of(panel_of("0000", "00y", subject, "0d"), "y", "d", "c").refuse_gaps("this")


def test_an_event_is_detected_with_a_note_unless_it_is_denied():
    panel = panel_of(*["0000", "0y", "y", "00y"] * 10)
    assert not is_event(panel, "y", False)
    assert is_event(panel, "y", None)
    assert "taken as an event" in " ".join(panel.notes)
    assert not is_event(panel_of(*["0y0y", "y000"] * 10), "y", None)


def test_a_rule_reads_the_observed_covariates_and_its_own_past():
    data = pd.DataFrame({"id": [1] * 3 + [2] * 3, "t": [0, 1, 2] * 2, "a": ["no", "yes"] * 3})
    panel = Panel(data.assign(x=[0, 2, 0, 0, np.nan, 2]), "id", "t")
    np.testing.assert_equal(assigned_codes("x > 1", "a", panel), [[0, 1, 0], [0, np.nan, 1]])
    once = "(x > 1) | (lag(a, fill=0) == 1)"
    np.testing.assert_equal(assigned_codes(once, "a", panel)[0], [0, 1, 1])
    np.testing.assert_equal(assigned_codes(["yes", "no", "yes"], "a", panel)[1], [1, 0, 1])
    for spec, words in (("natural", "use gformula"), ("lag(x) > 1", "give the lag a fill")):
        with pytest.raises(lc.InputError, match=words):
            assigned_codes(spec, "a", panel)


def test_the_restricted_mean_is_the_mean_of_the_shortened_times():
    times = np.random.default_rng(0).geometric([0.3, 0.2], (500, 2))
    by_then = (np.arange(1, 5)[:, None, None] >= times.T).astype(float)
    risks, contrasts = by_then.mean(axis=-1), Contrasts(["a", "b"], "a", True)
    shares = contrasts.influence(risks, (by_then - risks[..., None]) / 500)
    months = pd.Index([0, 3, 6, 9])
    comparison = RegimeComparison(contrasts, risks, Uncertainty(shares, np.arange(500)), months)
    lived, counts = 3 * np.minimum(times, 4), {"nobs": 500, "n_subjects": 500}
    fit = comparison.restricted_mean(False, **counts)
    np.testing.assert_allclose(fit.coef[:2], lived.mean(axis=0))
    np.testing.assert_allclose(fit.bse["b - a"], np.diff(lived).std() / 500**0.5)
    np.testing.assert_allclose(
        comparison.restricted_mean(True, **counts).coef[:2], 12 - fit.coef[:2]
    )
    assert period_lengths(np.array(["a", "b"])).tolist() == [1, 1]
