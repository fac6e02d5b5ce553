"""Check the tables of all verdicts, which people read, against each paper's own."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.pipeline.storage import read_frame
from longcausal.reporting.escaping import csv_bytes


def unfaithful_copies(root: Path, manifest: dict[str, Any]) -> list[str]:
    files = manifest["results"]
    names = [name for plan in manifest["plans"] if (name := f"{plan}/verdicts.parquet") in files]
    if not names:
        return []
    own = csv_bytes(pd.concat(read_frame(root / name) for name in names))
    readers: dict[str, Callable[[Path], bytes]] = {
        "verdicts.parquet": lambda path: csv_bytes(read_frame(path)),
        "verdicts.csv": Path.read_bytes,
    }
    return [
        f"{root / name}: not the verdicts that the papers' own tables hold"
        for name, read in readers.items()
        if name in files and (root / name).is_file() and read(root / name) != own
    ]
