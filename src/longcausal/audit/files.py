"""Check a run's files against its manifest."""

from pathlib import Path
from typing import Any

from longcausal.pipeline.fingerprint import sha256


def changed_files(root: Path, manifest: dict[str, Any]) -> list[str]:
    """A line for each listed file that is missing or is no longer what the run wrote."""
    problems = []
    for name, checksum in manifest["results"].items():
        path = root / name
        if not path.is_file():
            problems.append(f"missing: {name}")
        elif sha256(path) != checksum:
            problems.append(f"changed: {name}")
    return problems
