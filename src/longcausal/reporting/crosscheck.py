"""What the report says of the refits in statsmodels."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Block, Bullets, Callout, Heading, Table, Text

# Our loosest solver, a replicate's GEE, stops at a step of 1e-5 of the residuals' spread in the
# fitted means. In a log odds ratio such a step is several times as large.
BOUND = 1e-4
FAILURES = {
    "both_failed": "neither program found a solution",
    "ours_failed": "only statsmodels found a solution",
    "statsmodels_failed": "only our code found a solution",
}
CAPTION = (
    "Estimates, standard errors and tests refitted by statsmodels, by study or step. A gap is the "
    "difference from our stored number, taken as a share of the number where that exceeds 1. A "
    "simulation is refitted in its first replicates, and in some of its settings. Where "
    "statsmodels lacks a method by name, it is given the same equations as a GLM, a GEE or a GMM."
)


def crosscheck_part(context: Context) -> tuple[dict[str, Any], list[Block]]:
    """The totals for the head of the page, and the blocks of the paper's section."""
    heading = Heading("Refitted in statsmodels")
    if not Path(context.layout.crosscheck(context.plan.key)).is_file():
        return {}, [heading, Text("This run holds no refits in statsmodels.")]
    table = context.crosscheck
    tried = table[table["outcome"].isin(["compared", *FAILURES])]
    compared = tried[tried["outcome"] == "compared"]
    totals: dict[str, Any] = {"numbers": len(compared), "gap": max(compared["gap"], default=0.0)}
    blocks: list[Block] = [heading, Text(" ".join([_finding(**totals), *_failures(tried)]))]
    if totals["gap"] > BOUND:
        blocks.append(_warning(compared))
    if len(tried):
        blocks.append(Table("crosscheck", CAPTION, _by_source(tried), digits=2))
    if left := list(_left_out(table[table["reason"] != ""])):
        blocks += [Text("These parts of the run are not refitted."), Bullets(left)]
    return totals, blocks


def over_all_papers(sections: Sequence[Mapping[str, Any]]) -> str:
    """One sentence, or none if nothing was compared."""
    found = {s["title"]: s["crosscheck"] for s in sections if s.get("crosscheck")}
    if not (numbers := sum(totals["numbers"] for totals in found.values())):
        return ""
    worst = max(found, key=lambda title: found[title]["gap"])
    gap = found[worst]["gap"]
    return _finding(numbers, gap, f", in “{worst}”" * (gap > BOUND))


def _finding(numbers: int, gap: float, where: str = "") -> str:
    if not numbers:
        return "No number could be compared with statsmodels."
    return (
        f"The largest gap between this run and independent refits in statsmodels is {gap:.1e}, "
        f"among {numbers:,} numbers{where}, which is {'beyond' if gap > BOUND else 'within'} the "
        f"{BOUND:g} that the solvers' stopping rules allow."
    )


def _fits(rows: pd.DataFrame) -> int:
    return len(rows.drop_duplicates(["source", "fit"]))


def _failures(tried: pd.DataFrame) -> Iterator[str]:
    for outcome, words in FAILURES.items():
        if count := _fits(tried[tried["outcome"] == outcome]):
            yield f"In {count:,} of the {_fits(tried):,} fits, {words}."


def _warning(compared: pd.DataFrame) -> Callout:
    worst, count = compared.loc[compared["gap"].idxmax()], (compared["gap"] > BOUND).sum()
    place = "; ".join(filter(None, worst[["source", "fit", "term", "statistic"]]))
    return Callout(
        "warning",
        "statsmodels gives other numbers",
        f"The gap exceeds {BOUND:g} in {count:,} of them. At the largest ({place}), this run has "
        f"{worst['ours']:.6g} and statsmodels {worst['statsmodels']:.6g}. Do not rely on these "
        "numbers until the difference is explained.",
    )


def _by_source(tried: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Study or step": source,
            "Data": data,
            "Fits": _fits(rows),
            "Fits that failed": _fits(rows[rows["outcome"] != "compared"]),
            "Numbers compared": rows["gap"].count(),
            "Largest gap": rows["gap"].max(),
        }
        for (source, data), rows in tried.groupby(["source", "data"], sort=False)
    )


def _left_out(listed: pd.DataFrame) -> Iterator[str]:
    for (what, why), sources in listed.groupby(["fit", "reason"], sort=False)["source"]:
        yield f"{what} ({', '.join(sources)}). {why}"
