"""The table of docs/intervals.md, written from a run's results."""

from pathlib import Path

import pandas as pd

from longcausal.core.errors import InputError
from longcausal.pipeline.atomic import write_text
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.storage import read_frame
from longcausal.validation.plan import INTERVALS, PLAN
from longcausal.validation.results import interval_table

START, END = "<!-- validation table -->", "<!-- end of validation table -->"
_HEADINGS = "Call|World|Term|Bias / SD|Refused|Covers|Warns|Misses unwarned|Width ratio"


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
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) + (
        "\n\nShares are percentages. A pair is the default's and then the jackknife's. Each row "
        f"has {runs.min():,} to {runs.max():,} runs.\nThe Monte Carlo error of the unwarned misses "
        f"is {errors.min():.1f} to {errors.max():.1f} points; the report gives every error."
    )


def write_table(results: Path, page: Path) -> None:
    """Replace what lies between the page's two markers."""
    paths = [Path(Layout(results).summary(PLAN.key, study.name)) for study in INTERVALS]
    if not all(path.is_file() for path in paths):
        raise InputError(f"{results} holds no validation. Run `./run validation` first.")
    text = page.read_text(encoding="utf-8") if page.is_file() else ""
    before, _, rest = text.partition(START)
    _, end, after = rest.partition(END)
    if not end:
        raise InputError(f"{page} needs the lines {START} and {END} where the table goes.")
    table = markdown(interval_table(pd.concat(map(read_frame, paths))))
    write_text(page, f"{before}{START}\n\n{table}\n\n{END}{after}")
