"""From the spec's data file to the long table that the analyses see."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from longcausal.analysis.calls import checked_options
from longcausal.analysis.spec import Spec
from longcausal.core.errors import InputError
from longcausal.data.design import Expression
from longcausal.data.files.read_table import read_table
from longcausal.data.panel import Panel
from longcausal.data.wide import to_long
from longcausal.pipeline.fetch import fetch
from longcausal.pipeline.registry import data_set


@dataclass(frozen=True)
class StudyTable:
    """The table, the file that it came from, and sentences on how it was made."""

    frame: pd.DataFrame
    path: Path
    notes: list[str]
    id: str | None
    time: str | None


def data_path(spec: Spec, folder: Path) -> Path:
    """The spec's file, relative to the spec's own folder, or a registered data set."""
    if (spec.data is None) == (spec.dataset is None):
        raise InputError("Give either data (a file) or dataset (a public data set), or use --data.")
    if spec.dataset is None:
        return folder / Path(str(spec.data)).expanduser()
    registered = data_set(spec.dataset)
    if (path := fetch(registered)) is None:
        raise InputError(f"The {registered.title} could not be had. {registered.instructions}")
    return path


def load_table(spec: Spec, path: Path) -> StudyTable:
    reading, problems = checked_options(read_table, spec.read, {}, [])
    problems = [f"read: {problem}" for problem in problems]
    shared = {"id": spec.id, "time": spec.time}
    reshaping, found = checked_options(to_long, spec.wide or {}, shared, [])
    if problems := problems + [f"wide: {problem}" for problem in found]:
        raise InputError(" ".join(problems))

    frame = read_table(path, **reading)
    notes = [f"{path.name} has {len(frame):,} rows and {frame.shape[1]:,} columns."]
    notes += frame.attrs.get("notes", [])
    id, time = spec.id, spec.time
    if spec.wide is not None:
        frame = to_long(frame, **reshaping)
        id, time = reshaping.get("id") or "id", reshaping.get("time", "time")
        notes.append(f"Reshaped from wide to {len(frame):,} rows, one for each {id} and {time}.")
    if spec.number_visits_by is not None:
        time = time or "visit"
        frame = _number_visits(frame, id, spec.number_visits_by, time)
        notes.append(f"{time} numbers each subject's rows in the order of {spec.number_visits_by}.")
    if spec.subset is not None:
        kept = (
            Expression(spec.subset, frame.columns).on(Panel(frame, id, time, spec.reference)) == 1
        )
        if not kept.any():
            raise InputError(f"No row meets subset {spec.subset!r}.")
        notes.append(f"The subset {spec.subset} leaves out {(~kept).sum():,} rows.")
        frame = frame[kept]
    return StudyTable(frame.reset_index(drop=True), path, notes, id, time)


def _number_visits(frame: pd.DataFrame, id: str | None, by: str, name: str) -> pd.DataFrame:
    if name in frame:
        raise InputError(
            f"number_visits_by makes a new time column, but {name!r} exists. Rename time."
        )
    panel = Panel(frame, id, by)
    order = pd.Series(panel.period).groupby(panel.subject).rank().astype(int)
    return frame.assign(**{name: order.to_numpy()})
