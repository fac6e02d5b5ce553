"""The tables of docs/intervals.md, written from a run's results."""

from pathlib import Path

import pandas as pd

from longcausal.core.errors import InputError
from longcausal.pipeline.atomic import write_text
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.storage import read_frame
from longcausal.validation.chosen import summarised
from longcausal.validation.plan import INTERVALS, PLAN
from longcausal.validation.results import interval_table

TABLES = {
    "validation table": ("intervals", "further_intervals"),
    "table of regimes and weights": ("regimes_and_weights",),
}
_HEADINGS = "Call|World|Term|Bias / SD|Refused|Covers|Warns|Misses unwarned|Width ratio"


def markers(table: str) -> tuple[str, str]:
    return f"<!-- {table} -->", f"<!-- end of {table} -->"


def _number(value: float, form: str) -> str:
    return "" if pd.isna(value) else format(value, form)


def markdown(intervals: pd.DataFrame) -> str:
    """A row for each cell and term, with the default's figure and then the jackknife's."""
    lines = [_HEADINGS.split("|"), ["---"] * 3 + ["---:"] * 6]
    for (call, world, term), rows in intervals.groupby(["call", "world", "term"], sort=False):
        default, jackknife = (row for _, row in rows.iterrows())
        pairs = [
            " / ".join(_number(100 * row[name], form) for row in (default, jackknife))
            for name, form in (("coverage", ".1f"), ("warned", ".0f"), ("silent_miss", ".1f"))
        ]
        bias, refused = _number(default["standardised_bias"], "z.2f"), 100 * default["refused"]
        width = _number(jackknife["width_ratio"], ".2f")
        lines.append([call, world, f"`{term}`", bias, f"{refused:.0f}", *pairs, width])
    errors, runs = 100 * intervals["silent_miss_mcse"], intervals["replicates"]
    count = " to ".join(f"{n:,}" for n in dict.fromkeys([runs.min(), runs.max()]))
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + (
        "\n\nShares are percentages. A pair is the default's and then the jackknife's. Each row "
        f"has {count} runs.\nThe Monte Carlo error of the unwarned misses "
        f"is {errors.min():.1f} to {errors.max():.1f} points; the report gives every error."
    )


def _summaries(results: Path) -> dict[str, pd.DataFrame]:
    """By study, from a finished run's folder or from a file of runs."""
    if results.is_file():
        runs = read_frame(results)
        studies = dict(iter(runs.groupby("study"))) if "study" in runs else {}
        return {s.name: summarised(s, studies[s.name]) for s in INTERVALS if s.name in studies}
    paths = {study.name: Layout(results).summary(PLAN.key, study.name) for study in INTERVALS}
    return {name: read_frame(path) for name, path in paths.items() if Path(path).is_file()}


def write_table(results: Path, page: Path) -> None:
    """Replace what lies between the markers of each table whose studies are in the results."""
    summaries = _summaries(results)
    ready = {name: studies for name, studies in TABLES.items() if summaries.keys() >= set(studies)}
    if not ready:
        raise InputError(f"{results} holds no validation. Run `./run validation` first.")
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    for name, studies in ready.items():
        start, end = markers(name)
        before, _, rest = text.partition(start)
        _, found, after = rest.partition(end)
        if not found:
            raise InputError(f"{page} needs the lines {start} and {end} where the table goes.")
        table = markdown(interval_table(pd.concat(summaries[study] for study in studies)))
        text = f"{before}{start}\n\n{table}\n\n{end}{after}"
    write_text(page, text)
