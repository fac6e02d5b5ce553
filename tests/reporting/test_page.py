"""The reproduction report of a made-up paper that has every kind of verdict."""

import re
from dataclasses import dataclass

import pandas as pd
import pytest
from support.browser import Page, use_report

from longcausal.pipeline.atomic import write_json
from longcausal.pipeline.context import Context
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import Plan, Settings, Step
from longcausal.pipeline.storage import write_frame, write_frames
from longcausal.reporting.blocks import Figure, PrintedTable, Section, Table
from longcausal.reporting.canvas import canvas, save_figures
from longcausal.reporting.marks import MARKS, OUTCOMES
from longcausal.reporting.page import render_page
from longcausal.reporting.printed import like_print
from longcausal.reporting.sections import write_section
from longcausal.verdicts.conclusions import Assessment, Conclusion, conclude
from longcausal.verdicts.evidence import Cell, Claim, NotCheckable, SameFile, Simulated
from longcausal.verdicts.judging import VERDICTS, judge
from longcausal.verdicts.listed import Cause, Departure
from longcausal.verdicts.relations import against_itself

MARKUP = "<b>bold</b>"


def exact(value):
    return SameFile(value=value, source="fit")


def noisy(value, mcse, tail=0.0):
    return Simulated(value=value, mcse=mcse, tail=tail, paper_share=1, source="fit")


def cell(term, statistic="estimate"):
    return Cell("1", "", "ols", term, statistic)


# Each printed number, and what we offer for it.
NUMBERS = {
    cell("same"): ("1.50", Claim(exact(1.5))),
    cell("same", "se"): ("0.50", Claim(exact(0.5))),
    cell("same", "p"): ("0.900", NotCheckable("The data are private.")),
    cell("twin"): ("1.50", Claim(exact(1.5), same_as=cell("same"))),
    cell("mended"): ("2.00", Claim(exact(7.77), exact(2.0), "slope")),
    cell("guessed"): ("3.00", Claim(exact(3.0), exact(8.88), "guess")),
    cell("vague"): ("0.10", Claim(noisy(0.2, 1.0))),
    cell("wild"): ("4.00", Claim(noisy(40.0, 1.0, tail=0.9))),
    cell("known"): ("5.00", Claim(exact(5.55), cause="root", under_cause=5.01)),
    cell("mystery"): ("6.00", Claim(exact(6.66))),
}
LATER = {"Figs": "holds", "Pears": "holds", "Nuts": "holds in part", "Yams": "not checkable"}
CONCLUSIONS = [
    Conclusion("a", "Apples fall.", "All ten fall.", lambda _: Assessment("holds", "Ten fell.")),
    Conclusion(
        "b", MARKUP, "One rises.", lambda _: Assessment("does not hold", "None rose.", True)
    ),
    *(
        Conclusion(name, f"{name} float.", "", lambda _, verdict=verdict: Assessment(verdict, ""))
        for name, verdict in LATER.items()
    ),
]


@dataclass(frozen=True)
class Made:
    context: Context
    section: Section
    html: str

    def text(self, start, end):
        """The page's words between the elements with these ids."""
        part = self.html[self.html.index(f'id="{start}"') : self.html.index(f'id="{end}"')]
        return " ".join(Page(re.sub(r"<(td|th|dd|dt)", r" <\1", part), []).text.split())


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    layout, settings = Layout(tmp_path_factory.mktemp("toy")), Settings(seed=1)
    steps = (Step("fit", "toy:fit", data=("mscm", "blackwell")),)
    plan = Plan("toy", "Toys (Doe and Roe 2000)", "", "", "", claims="toy:claims", steps=steps)
    context = Context(plan, layout, settings)
    for name in plan.data:
        write_json(layout.root / layout.data(name) / "status.json", {"sha256": None})
    rows = [(*at, text) for at, (text, _) in NUMBERS.items()]
    printed = pd.DataFrame(rows, columns=[*Cell._fields, "printed"])
    departures = {name: Departure(name, f"The {name}", "", "", "") for name in ("slope", "guess")}
    causes = {"root": Cause("root", "There is no root.", "", "computed")}
    found = judge("toy", printed, lambda at: NUMBERS[at][1], departures, causes)
    write_frame(layout.judged("toy"), found.verdicts)
    further = {"conclusions": conclude(context, CONCLUSIONS)}
    further["print_checks"] = against_itself(printed, 1)
    write_frames(layout.judgement("toy"), found.tables | further)
    names = "redrawn", "own", "against_print"
    save_figures(layout.figures("toy"), ((name, canvas(height=1)[0]) for name in names))
    blocks = [
        PrintedTable("table1", "Table 1. Toys.", found.verdicts, ["term"], ["statistic"]),
        Figure("redrawn", "Figure 1. Redrawn."),
        Figure("own", "Our own."),
    ]
    section = Section("Why?", ["Because."], blocks)
    write_section(layout.tables("toy"), section, context)
    html = render_page(layout, ["toy"], settings)
    (layout.root / "report.html").write_text(html, encoding="utf-8")
    return Made(context, section, html)


def test_an_unscored_section_follows_the_papers_and_changes_no_count(made):
    layout, settings = made.context.layout, made.context.settings
    context = Context(Plan("extra", "Extra (unscored)", "", "", ""), layout, settings)
    table = Table("mine", "Mine.", pd.DataFrame({"Bias": [0.5]}))
    write_section(layout.tables("extra"), Section("What if?", [], [table]), context)
    html = render_page(layout, ["extra", "toy"], settings)
    assert Made(context, made.section, html).text("conclusions", "toy") == made.text(
        "conclusions", "toy"
    )
    assert html.index('href="#extra"') < html.index('id="toy"') < html.index('id="extra"')
    assert "Not in print" in html[html.index('id="extra-mine"') :]


def test_every_verdict_has_a_sign_of_its_own():
    assert tuple(MARKS) == VERDICTS
    for marks in (MARKS, OUTCOMES):
        assert len({mark.sign for mark in marks.values()}) == len(marks)


def test_our_numbers_take_the_printed_precision():
    values = (0.12345, -0.0001, 3e200, float("nan"))
    assert [like_print(value, "0.50") for value in values] == ["0.12", "0.00", "3.0e+200", ""]


def test_conclusions_come_first_and_missing_data_take_one_notice(made):
    first = made.text("conclusions", "counts")
    assert "✓holdsApples fall. Criterion All ten fall. We find Ten fell." in first
    assert f"✗does not hold{MARKUP} Depends on the seed" in first
    assert first.count("Missing data") == 1
    assert "LONGCAUSAL_DATA" not in first
    assert made.text("toy-missing", "toy-conclusions").count("LONGCAUSAL_DATA") == 2


def test_later_conclusions_fold_away_unless_they_disagree(made):
    shown, folded = made.text("conclusions", "counts").split("2 more: 1 holds, 1 is not checkable")
    assert [name for name in LATER if name in shown] == ["Figs", "Nuts"]
    assert [name for name in LATER if name in folded] == ["Pears", "Yams"]


def test_counts_keep_the_verdicts_apart_and_point_out_repeats(made):
    counts = made.text("counts", "differences")
    assert "Toys 10 4 1 1 1 2 1" in counts
    assert "1 number repeats another by construction" in counts
    assert "transcribed from the papers by a language model" in counts


def test_each_difference_has_its_cause_and_the_unexplained_lead(made):
    found = made.text("differences", "print-checks")
    assert "1 for a cause that this run computes, none for a conjectured cause, and 1 un" in found
    order = ["We know of no cause", "mystery, estimate 6.00 6.66", "There is no root."]
    order += ["known, estimate 5.00 5.55 ✗ 5.54 to 5.56 5.01", "wild, estimate 4.00 40.00"]
    places = [found.index(words) for words in order]
    assert places == sorted(places)


def test_print_that_contradicts_print_is_listed(made):
    # 1.50 / 0.50 is a z of 3, whose p is 0.0027.
    assert "same, p 0.900 0.0024 to 0.0031" in made.text("print-checks", "toy")


def test_departures_show_their_status_and_both_fits(made):
    _, slope, guess = re.split("The slope|The guess", made.text("toy-departures", "toy-table1"))
    assert slope.startswith(" shown")
    assert "As stated 0 4.0 Other reading 1 0.0" in slope
    assert guess.startswith(" conjectured")
    assert "As stated 1 0.0 Other reading 0 4.0" in guess


def test_only_our_own_figures_are_marked_as_not_in_print(made):
    text = made.text("toy-table1", "toy-sources")
    assert "Not in print Our own." in text
    assert "Not in print Figure 1." not in text


def test_a_verdict_in_no_table_is_refused(made, tmp_path):
    with pytest.raises(ValueError, match="10 verdicts are in no PrintedTable"):
        write_section(str(tmp_path / "tables"), Section("", [], []), made.context)


USE = """
const table = page.querySelector(".PrintedTable"), seen = {};
const click = selector => page.querySelector(selector).click();
seen.overflow = page.documentElement.scrollWidth - page.documentElement.clientWidth;
seen.compact = table.innerText;
click(".cell.reproduced_as_corrected > button");
seen.card = page.querySelector(":popover-open").innerText;
click(":popover-open button");
click("#show-print");
seen.expanded = table.innerText;
click("#show-print");
click("#only-disagreeing");
seen.filtered = page.querySelector("main").innerText;
click("#only-disagreeing");
table.scrollIntoView();
seen.scrolled = frame.contentWindow.scrollY;
seen.navigation = page.querySelector(".top").getBoundingClientRect().top;
for (const rule of page.styleSheets[0].cssRules)
  if (rule.conditionText == "print") rule.media.mediaText = "all";
seen.paper = table.innerText;
return seen;
"""


def test_on_a_phone_without_scripts_details_come_on_demand_and_on_paper(made, tmp_path):
    seen = use_report(made.context.layout.root, tmp_path, USE, width=360)
    assert seen["overflow"] == 0
    assert seen["scrolled"] > 700
    assert seen["navigation"] == 0
    assert "2.00✓*" in seen["compact"]
    assert all(words in seen["card"] for words in ("7.77", "1.99 to 2.01", "Table 1: mended"))
    for words in ("print 2.00", "[1.99, 2.01]", "as stated 7.77", "conjectured 8.88"):
        assert words not in seen["compact"]
        assert words in seen["expanded"]
        assert words in seen["paper"]
    assert all(words in seen["filtered"] for words in (MARKUP, "print 6.00", "print 4.00"))
    assert not any(words in seen["filtered"] for words in ("Apples", "twin", "vague", "Our own"))
