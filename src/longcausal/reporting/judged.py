"""What the judge found of a paper, arranged for the page."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import isinf, nan
from typing import Any

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.printed import Shown, cell_of, like_print
from longcausal.verdicts.evidence import Cell

Placed = Mapping[Cell, Shown]


def judged_parts(context: Context, placed: Placed) -> dict[str, Any]:
    """`placed` holds the cells of the paper's printed tables."""
    verdicts, table = context.verdicts, context.judgement
    if hidden := set(map(cell_of, verdicts.itertuples())).difference(placed):
        raise ValueError(f"{len(hidden)} verdicts are in no PrintedTable, such as {min(hidden)}")
    equal = [placed[cell_of(row)] for row in table("equal").itertuples()]
    return {
        "counts": Counter(verdicts["verdict"]),
        "equal": Counter(cell["verdict"] for cell in equal),
        "twins": _twins(table("equal"), placed),
        "conclusions": table("conclusions").to_dict("records"),
        "departures": table("departures").to_dict("records"),
        "differences": list(_differences(verdicts, table("causes"), table("bands"), placed)),
        "print_checks": list(_print_checks(table("print_checks"), placed)),
    }


def _twins(equal: pd.DataFrame, placed: Placed) -> dict[str, str]:
    """For the anchor of each cell that repeats another, where that other stands."""
    others = equal[[f"same_as_{name}" for name in Cell._fields]].itertuples(index=False)
    return {
        placed[cell_of(row)]["anchor"]: "{table}: {where}".format_map(placed[Cell(*other)])
        for row, other in zip(equal.itertuples(), others, strict=True)
    }


def _differences(
    verdicts: pd.DataFrame, causes: pd.DataFrame, bands: pd.DataFrame, placed: Placed
) -> Iterator[dict[str, Any]]:
    """The numbers that disagree, in groups: the unexplained, each cause's, and the unstable."""
    under_cause = {cell_of(row): row.under_cause for row in bands.itertuples()}

    def shown(row: Any) -> Shown:
        value = under_cause.get(cell_of(row), nan) if row.cause else nan
        return placed[cell_of(row)] | {"under_cause": like_print(value, row.printed, row.statistic)}

    differing = verdicts[verdicts["verdict"] == "differs"]
    groups = [("unexplained", "", differing[differing["cause"] == ""])]
    groups += [
        (cause.basis, cause.sentence, differing[differing["cause"] == cause.id])
        for cause in causes.itertuples()
    ]
    groups += [("unstable", "", verdicts[verdicts["verdict"] == "unstable"])]
    for kind, sentence, rows in groups:
        if len(rows):
            yield {"kind": kind, "sentence": sentence, "cells": [*map(shown, rows.itertuples())]}


def _print_checks(checks: pd.DataFrame, placed: Placed) -> Iterator[dict[str, Any]]:
    """For each relation, how often it was checked and where it fails."""

    def shown(row: Any) -> Shown:
        # One digit more than print, or a near miss would look like a match.
        finer = f"{row.printed}{'0' if '.' in row.printed else '.0'}"
        low, high = like_print(row.low, finer), like_print(row.high, finer)
        implied = f"at least {low}" if isinf(row.high) else f"{low} to {high}"
        return placed[cell_of(row)] | {"implied": implied}

    for relation, rows in checks.groupby("relation", sort=False):
        failed = [shown(row) for row in rows.itertuples() if not row.consistent]
        yield {"relation": relation, "checked": len(rows), "failed": failed}
