"""The study's size, and who was seen when."""

import numpy as np
import pandas as pd

from longcausal.analysis.calls import Call
from longcausal.analysis.roles import outcome_of
from longcausal.core.errors import InputError
from longcausal.data.panel import Panel
from longcausal.pipeline.context import Context
from longcausal.pipeline.storage import read_frame

MOST_PATTERNS = 12
MOST_VISITS_DRAWN = 40


def study_frame(context: Context) -> pd.DataFrame:
    return read_frame(context.layout.top(context.options["files"][0]))


def outcome_seen(panel: Panel, outcome: str) -> np.ndarray | None:
    """(subjects, visits), or None where the times are not a schedule."""
    try:
        return np.append(panel.column(outcome).notna(), False)[panel.row_at]
    except InputError:
        return None


def pattern_kinds(seen: np.ndarray) -> np.ndarray:
    monotone = (np.logical_and.accumulate(seen, axis=1) == seen).all(axis=1)
    cases = [seen.all(axis=1), ~seen.any(axis=1), monotone, ~seen[:, 0]]
    return np.select(cases, ["complete", "never seen", "dropped out", "entered late"], "returned")


def describe(context: Context) -> dict[str, pd.DataFrame]:
    options, frame = context.options, study_frame(context)
    panel = Panel(frame, options["id"], options["time"], options["reference"])
    notes = [*options["notes"]]
    size = f"{panel.rows:,} rows from {panel.n_subjects:,} subjects"
    size += f" at {panel.n_visits:,} different times" if panel.time else ""
    tables = {}
    outcome = options["outcome"] or outcome_of(Call.from_dict(options["first"]), frame.columns)
    if outcome and (seen := outcome_seen(panel, outcome)) is not None:
        tables = _attendance(panel, outcome, seen)
    elif outcome and (missing := frame[outcome].isna().sum()):
        notes.append(f"{outcome} is missing in {missing:,} rows.")
    about = pd.DataFrame({"size": [size], "outcome": [outcome or ""]})
    return tables | {"about": about, "notes": pd.DataFrame({"text": notes})}


def _attendance(panel: Panel, outcome: str, seen: np.ndarray) -> dict[str, pd.DataFrame]:
    subjects = pd.DataFrame({"Kind": pattern_kinds(seen)})
    if panel.n_visits <= MOST_VISITS_DRAWN:
        letters = np.ascontiguousarray(np.where(seen, "X", "."))
        subjects.insert(0, "Pattern", letters.view(f"<U{panel.n_visits}")[:, 0])
        rare = subjects["Pattern"].value_counts().index[MOST_PATTERNS:]
        subjects.loc[subjects["Pattern"].isin(rare), "Pattern"] = "other"
    patterns = subjects.value_counts().rename("Subjects").reset_index()
    patterns["Percent"] = 100 * patterns["Subjects"] / panel.n_subjects
    visits = pd.DataFrame({"time": panel.times.astype(str), "share": seen.mean(axis=0)})
    return {"patterns": patterns, "visits": visits}
