"""A paper's crosscheck as the table that is stored."""

import numpy as np
import pandas as pd

from longcausal.crosscheck.pairs import NoData, NotRefitted
from longcausal.pipeline.context import Context
from longcausal.pipeline.plan import load
from longcausal.pipeline.registry import data_set

NUMBERS = ["ours", "statsmodels", "gap"]
COLUMNS = ["source", "data", "fit", "term", "statistic", *NUMBERS, "outcome", "reason"]


def crosscheck_table(context: Context) -> pd.DataFrame:
    """A row for each number refitted, and for each part of a study or step that is not.

    A gap is the absolute difference, as a share of statsmodels' number where that exceeds 1.
    """
    plan = context.plan
    found = load(plan.crosscheck)(context) if plan.crosscheck else ()
    parts = [_scored(part) if isinstance(part, pd.DataFrame) else _listed(part) for part in found]
    named = {source for part in parts for source in part["source"]}
    sources = [*(study.name for study in plan.studies), *(step.name for step in plan.steps)]
    rest = [source for source in sources if source not in named]
    parts.append(_listed(NotRefitted(rest, "Everything", "No refit has been written for it.")))
    table = pd.concat([part.reindex(columns=COLUMNS) for part in parts], ignore_index=True)
    words = [name for name in COLUMNS if name not in NUMBERS]
    table[words] = table[words].astype(object).fillna("").astype(str)
    return table.astype(dict.fromkeys(NUMBERS, float))


def _scored(pairs: pd.DataFrame) -> pd.DataFrame:
    ours, theirs = pairs["ours"], pairs["statsmodels"]
    we, they = np.isfinite(ours), np.isfinite(theirs)
    outcomes = ["compared", "statsmodels_failed", "ours_failed"]
    return pairs.assign(
        gap=((ours - theirs).abs() / np.maximum(theirs.abs(), 1.0)).where(we & they),
        outcome=np.select([we & they, we, they], outcomes, "both_failed"),
    )


def _listed(part: NotRefitted | NoData) -> pd.DataFrame:
    if isinstance(part, NotRefitted):
        about = {"fit": part.what, "outcome": "left_out", "reason": part.why}
    else:
        why = f"The {data_set(part.data).title} could not be had, and no stand-in is refitted."
        about = {"fit": "The fits to real data", "outcome": "no_data", "reason": why}
    return pd.DataFrame({"source": list(part.sources)}).assign(**about)
