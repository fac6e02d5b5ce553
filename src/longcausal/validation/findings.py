"""The results against the three bounds, in sentences."""

from collections.abc import Iterator

import pandas as pd

from longcausal.diagnostics.positivity.result import BIAS_THAT_MATTERS
from longcausal.validation.cells import ANY

MOST_SILENT_MISSES = 0.075
LEAST_COVERAGE = 0.92
MOST_FALSE_ALARMS = 0.10
CLEAN_SUBJECTS = 200


def _named(rows: pd.DataFrame, measure: str) -> str:
    def name(row: pd.Series) -> str:
        term = "" if row["term"] == ANY else f" for {row['term']}"
        figure = f"{row[measure]:.1%} ± {100 * row[f'{measure}_mcse']:.1f}"
        return f"{row['call']}{term} in {row['world']} ({figure})"

    return "; ".join(name(row) for _, row in rows.iterrows())


def _against(claim: str, rows: pd.DataFrame, measure: str, bound: float, most: bool) -> str:
    """How many cells keep to a bound, and which do not."""
    rows = rows.dropna(subset=measure).sort_values(measure, ascending=not most)
    if rows.empty:
        return f"No cell can show whether {claim[0].lower()}{claim[1:]}."
    excess = (rows[measure] - bound) * (1 if most else -1)
    short, clearly = excess > 0, excess > 2 * rows[f"{measure}_mcse"]
    if not short.any():
        return f"{claim} in all {len(rows)} cells. The worst is {_named(rows[:1], measure)}."
    sentences = [f"{claim} in {(~short).sum()} of {len(rows)} cells."]
    for which, words in ((clearly, "more"), (short & ~clearly, "less")):
        if which.any():
            sentences.append(
                f"These fall short by {words} than two Monte Carlo errors: "
                f"{_named(rows[which], measure)}."
            )
    return " ".join(sentences)


def _bias_removed(intervals: pd.DataFrame) -> Iterator[str]:
    """Each call with wrong models, against the calls that add an option to it."""
    rows = intervals[intervals["vcov"] == "default"].dropna(subset="bias")
    for wrong in rows[~rows["judged"]].itertuples():
        alike = rows[(rows["world"] == wrong.world) & (rows["term"] == wrong.term)]
        for mended in alike[alike["call"].str.startswith(f"{wrong.call}, ")].itertuples():
            yield (
                f"In {wrong.world}, the call '{wrong.call}' has a bias of {wrong.bias:.3f} ± "
                f"{wrong.bias_mcse:.3f}, and is not held to these bounds. With "
                f"{mended.call.removeprefix(f'{wrong.call}, ')} the bias is {mended.bias:.3f} ± "
                f"{mended.bias_mcse:.3f}, or {abs(mended.bias / wrong.bias):.0%} of that."
            )


def findings(intervals: pd.DataFrame, checks: pd.DataFrame) -> list[str]:
    removed, intervals = list(_bias_removed(intervals)), intervals[intervals["judged"]]
    default, jackknife = (intervals[intervals["vcov"] == v] for v in ("default", "jackknife"))
    silent = f"at most {MOST_SILENT_MISSES:.1%} of runs miss the truth without a warning"
    covers = f"Where the estimate is unbiased, the jackknife covers at least {LEAST_COVERAGE:.0%}"
    rare = f"at most {MOST_FALSE_ALARMS:.0%} of clean randomised studies of {CLEAN_SUBJECTS} or "
    rare += "more subjects"
    clean = intervals[intervals["clean"] & (intervals["subjects"] >= CLEAN_SUBJECTS)]
    clean = clean.assign(call=clean["call"] + " (" + clean["vcov"] + ")")
    together = checks[checks["term"] == ANY]
    ratios = jackknife.loc[~jackknife["by_default"], "width_ratio"]
    found = [
        _against(f"By default, {silent}", default, "silent_miss", MOST_SILENT_MISSES, True),
        _against(
            f"With the jackknife, {silent}", jackknife, "silent_miss", MOST_SILENT_MISSES, True
        ),
        _against(covers, jackknife[jackknife["unbiased"]], "coverage", LEAST_COVERAGE, False),
        f"The jackknife's intervals are {ratios.median():.2f} times as wide as the default's in "
        f"the median cell, and from {ratios.min():.2f} to {ratios.max():.2f} times wherever it "
        "is not itself the default.",
        _against(
            f"The checks and the library together warn in {rare}",
            together,
            "warned",
            MOST_FALSE_ALARMS,
            True,
        ),
        _against(f"The library alone warns in {rare}", clean, "warned", MOST_FALSE_ALARMS, True),
        *removed,
    ]
    biased = default[default["standardised_bias"].abs() > BIAS_THAT_MATTERS]
    lists = {
        f"The bias is above {BIAS_THAT_MATTERS:.0%} of the estimate's standard deviation": (
            biased,
            "standardised_bias",
        ),
        "The call is refused in most runs": (default[default["refused"] > 0.5], "refused"),
        "Some runs failed with an error that is no refusal, which is a fault of longcausal": (
            intervals[intervals["crashed"] > 0],
            "crashed",
        ),
    }
    return found + [
        f"{words}: {_named(rows, measure)}."
        for words, (rows, measure) in lists.items()
        if len(rows)
    ]
