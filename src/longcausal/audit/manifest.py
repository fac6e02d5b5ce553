"""The manifest of a run: written last, and checked by `longcausal audit`."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from longcausal.audit.environment import code_version, machine, package_versions
from longcausal.core.errors import InputError
from longcausal.pipeline.atomic import read_json
from longcausal.pipeline.fingerprint import sha256
from longcausal.pipeline.home import RESOURCES
from longcausal.pipeline.storage import check_format_version

MANIFEST_VERSION = 1


def files_under(paths: Iterable[str | Path]) -> Iterator[Path]:
    for path in map(Path, paths):
        inside = sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
        yield from (file for file in inside if file.is_file())


def _inputs(root: Path, plans: list[str], files: Iterable[str]) -> dict[str, str | None]:
    inputs: dict[str, str | None] = {}
    for name in files:
        if name.endswith("/status.json"):
            status = read_json(root / name)
            inputs[status["file"] or Path(name).parent.name] = status["sha256"]
    for plan in plans:
        if (published := RESOURCES / "published" / f"{plan}.csv").exists():
            inputs[f"published/{published.name}"] = sha256(published)
    return inputs


def build_manifest(
    root: Path, config: dict[str, Any], plans: list[str], outputs: Iterable[str]
) -> dict[str, Any]:
    files = {file.relative_to(root).as_posix(): sha256(file) for file in files_under(outputs)}
    inputs = _inputs(root, plans, files)
    if config["analysis"]:
        inputs |= read_json(config["analysis"])["inputs"]
    counts: dict[str, Counter[str]] = {}
    if "verdicts.csv" in files:
        with (root / "verdicts.csv").open(encoding="utf-8", newline="") as table:
            for row in csv.DictReader(table):
                counts.setdefault(row["paper"], Counter())[row["verdict"]] += 1
    return {
        "format_version": MANIFEST_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "code": code_version(),
        "config": config,
        "seed": config["seed"],
        "plans": plans,
        "packages": package_versions(),
        "platform": machine(),
        "verdicts": counts,
        "inputs": inputs,
        "results": dict(sorted(files.items())),
    }


def read_manifest(root: Path) -> dict[str, Any]:
    path = root / "manifest.json"
    if not path.is_file():
        raise InputError(f"{root} has no manifest.json. Name the output folder of a finished run.")
    manifest = read_json(path)
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    check_format_version(version, MANIFEST_VERSION, path)
    return manifest
