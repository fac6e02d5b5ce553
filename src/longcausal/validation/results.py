"""The studies' summaries as tables with a row for each cell, in the order of the designs."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longcausal.diagnostics.positivity.result import BIAS_THAT_MATTERS
from longcausal.validation.cells import ANY, VCOVS
from longcausal.validation.designs import (
    CHECK_CELLS,
    FURTHER_CELLS,
    INTERVAL_CELLS,
    REGIME_AND_WEIGHT_CELLS,
)

_OF_INTERVALS = (
    *("bias", "standardised_bias", "coverage", "width", "width_ratio"),
    *("warned", "failure_rate", "silent_miss", "crashed"),
)
_OF_CHECKS = ("warned", "decided", "failure_rate")


def _with_measures(
    rows: Iterable[dict[str, Any]], summary: pd.DataFrame, statistics: Sequence[str]
) -> pd.DataFrame:
    """Those rows that the summary holds, with a column for each statistic and for its error."""
    cells = dict(iter(summary.groupby(["setting", "estimator", "term"])))
    table = []
    for row in rows:
        if (found := cells.get((row["world"], row.pop("estimator"), row["term"]))) is None:
            continue
        found = found.set_index("statistic")
        row["replicates"] = found.loc["failure_rate", "replicates"]
        for name in statistics:
            known = name in found.index
            value, mcse = found.loc[name, ["value", "mcse"]] if known else (np.nan, np.nan)
            row |= {name: value, f"{name}_mcse": mcse}
        table.append(row)
    names = {"failure_rate": "refused", "failure_rate_mcse": "refused_mcse"}
    return pd.DataFrame(table).rename(columns=names)


def interval_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each world, call, term and vcov."""
    cells = [*INTERVAL_CELLS, *FURTHER_CELLS, *REGIME_AND_WEIGHT_CELLS]
    functions = list(dict.fromkeys(cell.function for cell in cells))
    rows = (
        {"world": cell.world.label, "call": cell.call, "term": term, "vcov": vcov, "truth": truth}
        | {"estimator": cell.estimator(vcov), "clean": cell.world.clean}
        | {"subjects": cell.world.subjects, "judged": cell.judged}
        | {"by_default": cell.default_vcov == "jackknife"}
        for cell in sorted(cells, key=lambda cell: functions.index(cell.function))
        for term, truth in cell.truth.items()
        for vcov in VCOVS
    )
    table = _with_measures(rows, summary, _OF_INTERVALS)
    if table.empty:
        return table
    return table.assign(unbiased=table["standardised_bias"].abs() <= BIAS_THAT_MATTERS)


def check_table(summary: pd.DataFrame) -> pd.DataFrame:
    """A row for each world, call and check that applied. `warned` is the check's power where it
    `ought` to warn, and else its size."""
    terms = sorted(set(summary["term"]), key=lambda term: (term == ANY, term))
    rows = (
        {"world": cell.world.label, "call": cell.call, "term": term, "estimator": cell.call}
        | {"ought": cell.faults.get(term, False), "clean": not cell.faults}
        for cell in CHECK_CELLS
        for term in cell.faults or terms
    )
    table = _with_measures(rows, summary, _OF_CHECKS)
    if table.empty:
        return table
    return table[(table["decided"] > 0) | ~table["clean"] | (table["term"] == ANY)]
