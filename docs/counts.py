"""Rewrite the counts in the README and docs from a run: python docs/counts.py [FOLDER].

The run is resources/expected unless another is named. docs/extending.md describes the marks.
"""

import re
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import pandas as pd

from longcausal.audit.excerpt import EXPECTED
from longcausal.papers import paper_plan
from longcausal.pipeline.storage import read_frame
from longcausal.verdicts.judging import VERDICTS

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cr]*/README.md")])
COUNT = re.compile(r'(?<!`)(<span data-count="(\w+):? ?([^"]*)">)[^<]*(</span>)')
BLOCK = re.compile(
    r"^(<!-- counts: (\w+) ?(\w*) -->\n).*?(^<!-- end -->)", re.DOTALL | re.MULTILINE
)
HEADINGS = {"reproduced_as_corrected": "As corrected", "differs": "Differ"}


@cache
def table(run: Path, name: str) -> pd.DataFrame:
    """The verdicts, or one of the tables that the judge stores beside them, of every paper."""
    inside = "verdicts.parquet" if name == "verdicts" else f"judgement/{name}.parquet"
    files = {file.relative_to(run).parts[0]: file for file in sorted(run.glob(f"*/{inside}"))}
    if not files:
        raise SystemExit(f"{run} has no {inside}. Export a new run there; see docs/audit.md.")
    frames = [read_frame(file).assign(paper=paper) for paper, file in files.items()]
    return pd.concat([frame for frame in frames if len(frame)] or frames, ignore_index=True)


def _markdown(head: list[str], rows: Iterable[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
    return "".join([lines[0], "|---" * len(head) + "|\n", *lines[1:]])


def _tally(heading: str, labels: pd.Series, verdicts: pd.DataFrame) -> str:
    found = [name for name in VERDICTS if (verdicts["verdict"] == name).any()]
    head = [HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in found]
    groups = [*verdicts.groupby(labels, sort=False), ("All", verdicts)]
    rows = [
        [str(label), f"{len(cells):,}", *(f"{(cells['verdict'] == v).sum():,}" for v in found)]
        for label, cells in (groups if len(groups) > 2 else groups[:1])
    ]
    return _markdown([heading, "Numbers", *head], rows)


def by_paper(run: Path, _: str) -> str:
    verdicts = table(run, "verdicts")
    names = {key: paper_plan(key).title.partition(" (")[0] for key in verdicts["paper"].unique()}
    return _tally("Paper", verdicts["paper"].map(names), verdicts)


def by_table(run: Path, paper: str) -> str:
    verdicts = table(run, "verdicts").query("paper == @paper").sort_values("table")
    return _tally("Table", verdicts["table"], verdicts)


def conclusions(run: Path, paper: str) -> str:
    rows = [
        [
            row.sentence,
            row.verdict
            + " in our design" * row.own_design
            + ", depending on the seed" * row.depends_on_seed,
            row.evidence,
        ]
        for row in table(run, "conclusions").query("paper == @paper").itertuples()
    ]
    return _markdown(["The paper concludes", "Verdict", "We find"], rows)


def departures(run: Path, paper: str) -> str:
    rows = [
        [f"`{d.id}`", d.status, str(d.touched), str(d.stated_agree), str(d.corrected_agree)]
        for d in table(run, "departures").query("paper == @paper").itertuples()
    ]
    return _markdown(
        ["Departure", "Status", "Cells touched", "In band without it", "With it"], rows
    )


BLOCKS = {block.__name__: block for block in (by_paper, by_table, conclusions, departures)}


def rewritten(text: str, run: Path = EXPECTED) -> str:
    def count(mark: re.Match[str]) -> str:
        rows = table(run, mark[2])
        if mark[3]:
            rows = rows.query(" ".join(mark[3].split()), engine="python")
        return f"{mark[1]}{len(rows):,}{mark[4]}"

    text = BLOCK.sub(lambda mark: mark[1] + BLOCKS[mark[2]](run, mark[3]) + mark[4], text)
    return COUNT.sub(count, text)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else EXPECTED
    for page in PAGES:
        before = page.read_text(encoding="utf-8")
        if (after := rewritten(before, folder)) != before:
            page.write_text(after, encoding="utf-8")
            print(f"Rewrote {page.relative_to(ROOT)}.")
