"""Guess which columns are the id, the time, the outcome and the treatment."""

import re
from dataclasses import dataclass

import pandas as pd
from pandas.api import types

from longcausal.analysis.describe import outcome_seen, pattern_kinds
from longcausal.core.errors import InputError
from longcausal.data.panel import Panel
from longcausal.data.wide import to_long, wide_groups

MOST_CANDIDATES = 8
_NAMES = {
    "id": "id|pid|subject|subj|subjid|usubjid|patient|participant|person|seqn|cluster|name|child",
    "time": "time|visit|wave|period|occasion|week|day|month|year|date|age",
    "outcome": "y|outcome|response|score|event",
    "treatment": "a|treatment|treat|treated|trt|tx|dose|drug|arm|group|exposure|exposed|therapy",
}


@dataclass(frozen=True)
class Guess:
    """`time` is None where there is no shared schedule; `order` then sorts a subject's rows.

    `wide` lists the stems to stack, and `missed` the ways in which the outcome is incomplete.
    `numbered` says that the file has no id, so that stacking numbers its rows.
    """

    panel: Panel
    outcome: str | None
    treatment: str | None
    family: str
    order: str | None
    wide: list[str]
    missed: set[str]
    numbered: bool


def _rank(role: str, name: str) -> int:
    """Lower is likelier: a usual name first, in the order listed, then one that contains it."""
    usual = _NAMES[role].split("|")
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
    if name.lower() in usual:
        return usual.index(name.lower())
    return len(usual) + (not any(word in usual and len(word) > 1 for word in words))


def _named(role: str, name: str) -> bool:
    return _rank(role, name) <= len(_NAMES[role].split("|"))


def _id(frame: pd.DataFrame, counts: pd.Series) -> str | None:
    whole = [name for name in frame if frame[name].notna().all() and counts[name] > 1]
    if named := [name for name in whole if _named("id", name)]:
        return min(named, key=lambda name: (counts[name] == len(frame), _rank("id", name)))
    for name in whole[:3]:  # an unnamed id is among the first columns, and has evenly many rows
        sizes = frame[name].value_counts()
        fractional = types.is_float_dtype(frame[name]) and (frame[name] % 1 != 0).any()
        if fractional or len(sizes) < 10 or sizes.median() < max(2, sizes.max() / 2):
            continue
        in_runs = (frame[name] != frame[name].shift()).sum() == len(sizes)
        if in_runs or _times(frame, name, counts):
            return name
    return None


def _times(frame: pd.DataFrame, id: str, counts: pd.Series) -> list[str]:
    """Columns that tell a subject's rows apart, those with fewest values first."""
    others = [name for name in frame if name != id and frame[name].notna().all()]
    others.sort(key=lambda name: (not _named("time", name), counts[name], _rank("time", name)))
    unique = (name for name in others[:MOST_CANDIDATES] if not frame.duplicated([id, name]).any())
    return [
        name
        for name in unique
        if _named("time", name) or counts[name] <= len(frame) / counts[id] * 2
    ]


def _panel(frame: pd.DataFrame, id: str | None, counts: pd.Series) -> tuple[Panel, str | None]:
    times = _times(frame, id, counts) if id and counts[id] < len(frame) else []
    for time in times:
        try:
            panel = Panel(frame, id, time)
            if (panel.row_at >= 0).mean() > 0.2:
                return panel, time
        except InputError:
            continue
    return Panel(frame, id), next(iter(times), None)


def _numbers(panel: Panel, name: str) -> pd.Series | None:
    try:
        return pd.Series(panel.numbers(name)).dropna()
    except InputError:
        return None


def guess(frame: pd.DataFrame) -> Guess:
    counts = frame.nunique()
    id, wide = _id(frame, counts), list[str]()
    numbered = id is None
    if (id is None or counts[id] == len(frame)) and (wide := _wide_stems(frame)):
        frame = to_long(frame, id=id, columns=wide)
        id, counts = id or "id", frame.nunique()
    panel, order = _panel(frame, id, counts)

    def varies(name: str) -> bool:
        return panel.varies_within_subject(frame[name].to_numpy())

    def follows_time(name: str) -> bool:
        return order is not None and frame.groupby(order)[name].nunique().max() <= 1 < counts[name]

    scheduled = panel.time is not None
    rest = [n for n in frame if n not in (id, order) and counts[n] > 1 and not _named("id", n)]
    rest = [name for name in rest if not (scheduled and follows_time(name))]
    arms = [name for name in rest if counts[name] <= (5 if _named("treatment", name) else 2)]
    treatment = min(arms, key=lambda name: (_rank("treatment", name), varies(name)), default=None)
    if treatment and not _named("treatment", treatment) and (varies(treatment) or len(rest) == 1):
        treatment = None  # more likely the outcome
    measured = [n for n in rest if n != treatment and _numbers(panel, n) is not None]
    measured = [name for name in measured if not _is_row_number(frame[name])]
    outcome = min(
        measured,
        key=lambda name: (not varies(name), _rank("outcome", name), _named("time", name)),
        default=None,
    )
    values = _numbers(panel, outcome) if outcome else None
    binary = values is not None and values.isin([0, 1]).all()
    seen = outcome_seen(panel, outcome) if outcome else None
    missed = set() if seen is None else set(pattern_kinds(seen)) - {"complete"}
    return Guess(
        panel,
        outcome,
        treatment,
        "binomial" if binary else "gaussian",
        order,
        wide,
        missed,
        numbered,
    )


def _is_row_number(column: pd.Series) -> bool:
    return types.is_integer_dtype(column) and column.is_unique and column.is_monotonic_increasing


def _wide_stems(frame: pd.DataFrame) -> list[str]:
    """Groups such as y_1, y_2, y_3, unless they are a few among many other columns."""
    groups = wide_groups(frame.columns)
    longest = max(map(len, groups.values()), default=0)
    stems = [stem for stem, columns in groups.items() if len(columns) >= longest - 1]
    enough = sum(len(groups[stem]) for stem in stems) >= frame.shape[1] / 3
    return stems if enough and "time" not in frame else []
