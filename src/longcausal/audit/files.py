"""Check a run's files against its manifest."""

from collections.abc import Iterator
from pathlib import Path

from longcausal.audit.collected import unfaithful_copies
from longcausal.audit.excerpt import is_exported
from longcausal.audit.findings import AuditPart
from longcausal.audit.leftovers import leftovers
from longcausal.audit.manifest import Manifest
from longcausal.pipeline.fingerprint import sha256
from longcausal.pipeline.layout import RECORDS
from longcausal.pipeline.records import read_record


def check_files(root: Path, manifest: Manifest) -> AuditPart:
    """Name each listed file that is no longer what the run wrote, and those of other runs."""
    found = AuditPart(f"all {len(manifest['results']):,} match the manifest.")
    for name, checksum in manifest["results"].items():
        path = root / name
        if not path.is_file():
            found.differences.append(f"missing: {name}")
        elif sha256(path) != checksum:
            found.differences.append(f"changed: {name}")
    found.differences = found.differences or unfaithful_copies(root, manifest)
    found.differences += [*_false_pretences(root, manifest), *_changed_exhibits(root, manifest)]
    found.notes += [f"Not part of this run: {line}" for line in leftovers(root, manifest)]
    if manifest["code"]["modified"]:
        found.notes.append("The run was made with modified code.")
    return found


def _false_pretences(root: Path, manifest: Manifest) -> Iterator[str]:
    """Exports and folders of version 1 are spared some checks, so each must be what it says."""
    if not manifest["plans"]:
        yield "The manifest names no paper or analysis."
    if manifest.get("excerpt"):
        held = [name for name in manifest["results"] if not is_exported(name)]
        held += [path.relative_to(root).as_posix() for path in root.glob("**/report.html")]
        if held:
            yield f"The manifest calls this folder an export, but no export holds {held[0]}."
    elif manifest["format_version"] == 1 and (root / RECORDS / "render.json").exists():
        yield "The manifest has format version 1, but the report has a record of a later version."


def _changed_exhibits(root: Path, manifest: Manifest) -> Iterator[str]:
    """A table or figure copied for another workflow, whose record says that it is this run's."""
    results = manifest["results"]
    for record in filter(None, map(read_record, sorted(root.glob(f"exhibits/{RECORDS}/*")))):
        if record["inputs"].items() <= results.items():
            sources = {Path(name).name: sha for name, sha in record["inputs"].items()}
            for name in record["outputs"]:
                path = root / name
                if path.is_file() and sha256(path) != sources.get(path.name):
                    yield f"changed: {name}"
