"""The manifest of a run: gathered from its jobs' records, and checked by `longcausal audit`."""

import csv
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from longcausal.core.errors import InputError, LongcausalError, first_few
from longcausal.pipeline.atomic import read_json
from longcausal.pipeline.environment import code_version
from longcausal.pipeline.layout import SPEC, DeclaredLayout
from longcausal.pipeline.records import Record, checksums, contradictions, read_record, recipe_of
from longcausal.pipeline.storage import check_format_version

MANIFEST_VERSION = 2
Manifest = dict[str, Any]
_REQUIRED = {
    **dict.fromkeys(("code", "config", "packages", "platform", "inputs", "results"), dict),
    "plans": list,
}


def settings_of(config: Mapping[str, Any]) -> dict[str, Any]:
    return {key: config[key] for key in ("seed", "replicate_scale")}


def build_manifest(
    layout: DeclaredLayout, plans: Sequence[str], config: dict[str, Any], recipes: dict[str, str]
) -> Manifest:
    """`recipes` holds what each job's record must say, by the record's name."""
    results, records, problems = checksums(layout.inputs), {}, []
    for name, recipe in recipes.items():
        if (record := read_record(layout.top(name))) is None:
            problems.append(f"{name} is damaged")
            continue
        records[name] = record
        problems += [f"{name} tells of other settings or code"] * (recipe_of(record) != recipe)
    if problems := [*contradictions(records, results, settings_of(config)), *problems]:
        raise LongcausalError(
            f"The results are not those of one run, so they get no manifest: "
            f"{first_few(problems, 3)}. Run the same command again, without options that hold "
            "jobs back, and what is out of date will be made anew."
        )
    return {
        "format_version": MANIFEST_VERSION,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "code": code_version(),
        "config": {"outdir": str(layout.root), **config},
        "plans": list(plans),
        **from_records(records, {name: layout.inputs.get(name) for name in results}, layout.root),
        "results": dict(sorted(results.items())),
    }


def from_records(
    records: Mapping[str, Record], files: Mapping[str, str | None], root: Path
) -> Manifest:
    """What a manifest says on the word of the records, and of the `files` that they vouch for."""
    paths = {name: Path(path or root / name) for name, path in files.items()}
    jobs = list(records.values())
    environments = Counter(json.dumps([job["packages"], job["platform"]]) for job in jobs)
    packages, platform = json.loads(environments.most_common(1)[0][0])
    places = Counter((job["executor"], job["host"]) for job in jobs)
    return {
        "seed": next(job["settings"]["seed"] for job in jobs if job["settings"]),
        "packages": packages,
        "platform": platform,
        "environments": len(environments),
        "executors": [
            {"executor": executor, "host": host, "jobs": count}
            for (executor, host), count in sorted(places.items())
        ],
        "verdicts": _counts(paths["verdicts.csv"]) if "verdicts.csv" in paths else {},
        "inputs": _inputs(jobs, paths),
    }


def _inputs(jobs: list[Record], paths: Mapping[str, Path]) -> dict[str, str | None]:
    """The checksum of each data set, and of every other file that came from outside the run."""
    statuses = {name: read_json(path) for name, path in paths.items() if _is_status(name)}
    inputs = {s["file"] or Path(name).parent.name: s["sha256"] for name, s in statuses.items()}
    made = {*paths, *(name for job in jobs for name in job["outputs"])}
    inputs |= {name: sha for job in jobs for name, sha in job["inputs"].items() if name not in made}
    return inputs | (read_json(paths[SPEC])["inputs"] if SPEC in paths else {})


def _is_status(name: str) -> bool:
    return name.startswith("data/") and name.endswith("/status.json")


def _counts(verdicts: Path) -> dict[str, dict[str, int]]:
    counts: dict[str, Counter[str]] = {}
    with verdicts.open(encoding="utf-8", newline="") as table:
        for row in csv.DictReader(table):
            counts.setdefault(row["paper"], Counter())[row["verdict"]] += 1
    return {paper: dict(found) for paper, found in counts.items()}


def read_manifest(root: Path) -> Manifest:
    path = root / "manifest.json"
    if not path.is_file():
        raise InputError(f"{root} has no manifest.json. Name the output folder of a finished run.")
    manifest = read_json(path)
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    check_format_version(version, MANIFEST_VERSION, path)
    if lacking := [k for k, kind in _REQUIRED.items() if not isinstance(manifest.get(k), kind)]:
        raise InputError(f"{path} lacks {first_few(lacking)}, so no run of longcausal wrote it.")
    if any(Path(name).is_absolute() or ".." in Path(name).parts for name in manifest["results"]):
        raise InputError(f"{path} lists files outside its folder, so no run wrote it.")
    return manifest
