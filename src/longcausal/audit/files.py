"""Check a run's files against its manifest."""

from pathlib import Path

from longcausal.audit.collected import unfaithful_copies
from longcausal.audit.findings import AuditPart
from longcausal.audit.leftovers import leftovers
from longcausal.audit.manifest import Manifest
from longcausal.pipeline.fingerprint import sha256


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
    found.notes += [f"Not part of this run: {line}" for line in leftovers(root, manifest)]
    if manifest["code"]["modified"]:
        found.notes.append("The run was made with modified code.")
    return found
