"""Check that the jobs' records bear out the manifest, and one another."""

import json

from longcausal.audit.findings import AuditPart
from longcausal.audit.manifest import from_records, settings_of
from longcausal.audit.run import AuditedRun
from longcausal.core.errors import first_few
from longcausal.pipeline.records import contradictions, describe_settings

WITHOUT_RECORDS = (
    "This folder has format version 1, which keeps no records. It cannot prove that the "
    "manifest's seed, scale and code made these numbers, nor that they come from one run. "
    "--recompute tests that; a new run in the folder adds the records."
)


def check_records(run: AuditedRun) -> AuditPart:
    if not run.has_records:
        return AuditPart("none.", notes=[WITHOUT_RECORDS])
    manifest, settings = run.manifest, settings_of(run.manifest["config"])
    records = {name: record for name, record in run.records.items() if record}
    found = AuditPart(f"all {len(records):,} jobs ran with {describe_settings(settings)}.")
    found.differences += [f"{name} cannot be read" for name in run.records if name not in records]
    found.differences += contradictions(records, manifest["results"], settings)
    other_code = []
    for job in run.jobs:
        if not run.made_by_this_code(job):
            continue
        if (record := records.get(job.record)) is None:
            found.differences.append(f"{job.name} has no record")
        elif _text(record["params"]) != _text(job.params):
            found.differences.append(f"{job.name} was not made as the manifest's config asks")
        elif record["code"] != job.code:
            other_code.append(job.name)
    if other_code:
        found.doubts.append(
            f"{first_few(other_code, 3)}: made with another script, or another version of the "
            "paper's folder, than the one here."
        )
    if not records:
        found.differences.append("The manifest lists no record.")
    if not found.differences:
        said = from_records(records, dict.fromkeys(manifest["results"]), run.root)
        if claims := [key for key, value in said.items() if manifest.get(key) != value]:
            found.differences.append(f"The records contradict the manifest's {first_few(claims)}.")
    if manifest.get("environments", 1) > 1:
        found.notes.append("The jobs ran with more than one set of packages or kind of machine.")
    return found


def _text(params: object) -> str:
    return json.dumps(params, sort_keys=True)
