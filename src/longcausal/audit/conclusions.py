"""Compare two runs' verdicts on the papers' conclusions, whatever their seeds."""

from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.audit.findings import AuditPart
from longcausal.core.errors import InputError
from longcausal.pipeline.storage import read_frame


def read_conclusions(root: Path, manifest: dict[str, Any]) -> pd.DataFrame:
    names = [name for name in manifest["results"] if name.endswith("judgement/conclusions.parquet")]
    if not names:
        raise InputError(f"{root} holds no conclusions. Run the papers with this version first.")
    return pd.concat(read_frame(root / name) for name in names)


def compare_conclusions(ours: pd.DataFrame, theirs: pd.DataFrame, lacking: set[str]) -> AuditPart:
    """`lacking` names the papers whose data one run did not have. A changed verdict is only
    a note if both runs foresaw it."""
    shared = set(ours["paper"]) & set(theirs["paper"])
    if not shared:
        raise InputError("The two runs have no paper in common.")
    both = ours.merge(theirs, how="outer", on=["paper", "id"]).query("paper in @shared")
    both = both.fillna({"verdict_x": "absent", "verdict_y": "absent"})
    changed = both[both["verdict_x"] != both["verdict_y"]]
    differences, notes = [], []
    for row in changed.itertuples():
        verdicts = row.verdict_x, row.verdict_y
        line = f"{row.paper}, {row.id}: '{row.verdict_x}' here and '{row.verdict_y}' there"
        if "not checkable" in verdicts and row.paper in lacking:
            notes.append(f"{line}, as one run lacked the data.")
        elif (
            {"absent", "not checkable"}.isdisjoint(verdicts)
            and row.depends_on_seed_x
            and row.depends_on_seed_y
        ):
            notes.append(f"{line}. Both runs mark it as depending on the seed.")
        else:
            differences.append(f"{line}.")
    return AuditPart(f"{len(both) - len(changed)} with the same verdict.", differences, notes=notes)
