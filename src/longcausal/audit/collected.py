"""Check the tables of all verdicts, which people read, against each paper's own."""

from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.pipeline.storage import read_frame
from longcausal.reporting.escaping import for_spreadsheet


def unfaithful_copies(root: Path, manifest: dict[str, Any]) -> list[str]:
    files = manifest["results"]
    names = [name for plan in manifest["plans"] if (name := f"{plan}/verdicts.parquet") in files]
    if not names:
        return []
    own = _as_text(pd.concat(read_frame(root / name) for name in names))
    readers = {
        "verdicts.parquet": lambda path: _as_text(read_frame(path)),
        "verdicts.csv": lambda path: path.read_bytes().decode(errors="replace"),
    }
    return [
        f"{root / name}: not the verdicts that the papers' own tables hold"
        for name, read in readers.items()
        if name in files and (root / name).is_file() and read(root / name) != own
    ]


def _as_text(verdicts: pd.DataFrame) -> str:
    return str(for_spreadsheet(verdicts).to_csv(index=False, lineterminator="\n"))
