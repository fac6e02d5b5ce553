"""A run's verdicts and summaries alone: small enough to ship, and enough to audit against."""

import shutil
from pathlib import Path
from typing import Any

from longcausal.core.errors import InputError
from longcausal.pipeline.atomic import atomic, read_json, write_json
from longcausal.pipeline.home import RESOURCES

EXPECTED = RESOURCES / "expected"


def is_exported(name: str) -> bool:
    summaries = name.endswith(("/summary.parquet", "/verdicts.parquet"))
    return name == "verdicts.csv" or summaries or "/judgement/" in name


def export(root: Path, manifest: dict[str, Any], target: Path) -> None:
    listing = target / "manifest.json"
    replaceable = listing.is_file() and read_json(listing).get("excerpt")
    if target.exists() and not replaceable and (target.is_file() or any(target.iterdir())):
        raise InputError(f"{target} holds other files. Export to a new or empty folder.")
    kept = {name: sha for name, sha in manifest["results"].items() if is_exported(name)}
    with atomic(target, folder=True) as scratch:
        for name in kept:
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(root / name, scratch / name)
        config = manifest["config"] | {"outdir": "results"}
        excerpt = manifest | {"config": config, "results": kept, "excerpt": True}
        excerpt.pop("executors", None)  # an export is for sharing, and host names are not
        write_json(scratch / "manifest.json", excerpt)
