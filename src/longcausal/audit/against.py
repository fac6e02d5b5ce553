"""Compare two runs."""

from collections import defaultdict
from itertools import zip_longest
from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.audit.collected import unfaithful_copies
from longcausal.audit.numbers import Tally
from longcausal.core.errors import InputError
from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline.storage import read_frame
from longcausal.simulation.replicates import LABELS
from longcausal.simulation.summaries import passes

Manifest = dict[str, Any]


def _tables(manifest: Manifest, plans: list[str]) -> dict[str, list[str]]:
    """The parquet files of each table. A study's blocks are one table, whatever their size."""
    tables = defaultdict(list)
    for name in manifest["results"]:
        path = Path(name)
        if path.suffix == ".parquet" and path.parts[0] in plans:
            blocks = path.parts[1] == "studies" and "estimates" in path.parts
            tables[path.parent.as_posix() if blocks else name].append(name)
    return tables


def same_arithmetic(ours: Manifest, theirs: Manifest) -> bool:
    """Whether code, packages and processor all match, so that even rounding must."""
    code = ours["code"]["sha256"] == theirs["code"]["sha256"]
    return code and all(ours[key] == theirs[key] for key in ("packages", "platform"))


def compare_runs(root: Path, ours: Manifest, other: Path, theirs: Manifest) -> Tally:
    plans = [plan for plan in ours["plans"] if plan in theirs["plans"]]
    if not plans:
        raise InputError(f"{root} and {other} have no paper or analysis in common.")
    tally = Tally(exact=same_arithmetic(ours, theirs))
    if only := sorted(set(ours["plans"]) ^ set(theirs["plans"])):
        tally.notes.append(f"Not compared, as only one run has them: {', '.join(only)}.")
    if not tally.exact:
        parts = [key for key in ("packages", "platform") if ours[key] != theirs[key]]
        parts += ["code"] if ours["code"]["sha256"] != theirs["code"]["sha256"] else []
        tally.notes.append(f"The runs differ in: {', '.join(parts)}.")
    for key in ("seed", "replicate_scale"):
        if (a := ours["config"][key]) != (b := theirs["config"][key]):
            tally.differences.append(f"{key} is {a} in one run and {b} in the other")
    if tally.differences:
        return tally

    mine, others = _tables(ours, plans), _tables(theirs, plans)
    excerpt = ours.get("excerpt") or theirs.get("excerpt")
    tally.differences += unfaithful_copies(root, ours) + unfaithful_copies(other, theirs)
    lacking = lacking_data(ours, theirs)
    for name in sorted(mine.keys() | others.keys()):
        excused = name.partition("/")[0] in lacking
        if "/judgement/" in name and excused:  # its departures and causes must differ too
            continue
        if name not in mine or name not in others:
            tally.differences += [] if excerpt else [f"{name}: in one run only"]
        elif name.endswith(".parquet"):
            pair = read_frame(root / name), read_frame(other / name)
            if "verdict" in pair[0]:
                pair = _checked_in_both(*pair, tally, excused)
            tally.compare(name, *pair)
        else:
            sides = ((root, mine[name]), (other, others[name]))
            frames = [passes([str(top / n) for n in names], LABELS) for top, names in sides]
            for a, b in zip_longest(
                *frames, fillvalue=pd.DataFrame(columns=[*LABELS, "replicate"])
            ):
                tally.compare(name, in_order(a), in_order(b))
    return tally


def in_order(estimates: pd.DataFrame) -> pd.DataFrame:
    return estimates.sort_values([*LABELS, "replicate"])


def _unchecked(verdicts: pd.DataFrame) -> pd.Series:
    return verdicts["verdict"].isin(["not_checkable", "not checkable"])


def lacking_data(ours: Manifest, theirs: Manifest) -> set[str]:
    """The papers with a data set that just one of the runs records as absent."""
    absent = [
        {name for name, sha in run["inputs"].items() if sha is None} for run in (ours, theirs)
    ]
    papers = set(ours["plans"]) & set(theirs["plans"]) & set(paper_keys())
    return {key for key in papers if (absent[0] ^ absent[1]) & set(paper_plan(key).data)}


def _checked_in_both(
    ours: pd.DataFrame, theirs: pd.DataFrame, tally: Tally, lacked_data: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Leave out the rows for which one run lacked the data, and columns that the older lacks."""
    if len(ours) != len(theirs) or ours.empty:
        return ours, theirs
    paper, one = ours["paper"].iloc[0], (_unchecked(ours) != _unchecked(theirs)) & lacked_data
    if one.any():
        rows = f"{one.sum()} {'cells' if 'printed' in ours else 'conclusions'}"
        tally.notes.append(f"Not compared: {rows} of {paper} that one run had no data for.")
    if only := sorted(set(ours) ^ set(theirs)):
        tally.notes.append(f"Not compared for {paper}, as one run lacks them: {', '.join(only)}.")
    shared = [column for column in ours if column in theirs]
    return ours.loc[~one, shared], theirs.loc[~one, shared]
