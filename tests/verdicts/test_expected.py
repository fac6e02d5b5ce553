"""The shipped run keeps the rules, and the README and docs quote it rightly."""

import re
import runpy

import pytest
from support.commands import ROOT
from support.verdicts import judged, mixed_readings, too_wide

from longcausal.audit.excerpt import EXPECTED

COUNTS = runpy.run_path(ROOT / "docs" / "counts.py")
PAPERS = [file.stem for file in sorted(ROOT.glob("resources/published/*.csv"))]
each_page = pytest.mark.parametrize(
    "page", COUNTS["PAGES"], ids=lambda page: str(page.relative_to(ROOT))
)
NUMBER = r"(?<![\w.])(?<!Table )(?<!Tables )(?<!Scenario )\d[\d,]*"
UNMARKED = re.compile(
    rf"{NUMBER}(?: of(?: the| its)? {NUMBER})?(?: are| is)?"
    r"(?: (?:printed|simulated|checkable|such))?"
    r" `?(?:numbers|cells|results|conclusions|checks|agree|differ|reproduced?|compatible"
    r"|inconclusive|unstable|unexplained)\b"
)


@pytest.mark.parametrize("paper", PAPERS)
def test_no_table_mixes_readings_and_no_agreement_rests_on_a_wide_band(paper):
    verdicts, tables = judged(EXPECTED, paper)
    assert not mixed_readings(verdicts, tables["departures"])
    assert too_wide(verdicts, tables["bands"]).empty


@each_page
def test_every_count_is_that_of_the_expected_run(page):
    text = page.read_text(encoding="utf-8")
    assert text == COUNTS["rewritten"](text), "Run docs/counts.py, and reread the prose around."


def unmarked_counts(text):
    prose = COUNTS["COUNT"].sub("some", COUNTS["BLOCK"].sub("", text))
    return UNMARKED.findall(" ".join(re.sub(r"```.*?```", "", prose, flags=re.DOTALL).split()))


@each_page
def test_no_count_of_verdicts_escapes_that_check(page):
    text = page.read_text(encoding="utf-8")
    if re.search(r"verdict|\bprint(ed)?\b(?!\()", text):
        assert not unmarked_counts(text), "Mark these as docs/extending.md describes."


def test_a_stale_or_unmarked_count_is_found():
    mark = "<span data-count=\"verdicts: paper == 'cho2013'\">{}</span> numbers"
    printed = (ROOT / "resources/published/cho2013.csv").read_text().splitlines()[1:]
    assert COUNTS["rewritten"](mark.format(7)) == mark.format(len(printed))
    assert unmarked_counts(f"{mark.format(7)}, and 103 of 132\nagree") == ["103 of 132 agree"]
