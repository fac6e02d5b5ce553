"""Which jobs must run, decided from the records in the output folder and from nothing else."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path

from longcausal.pipeline.atomic import read_json
from longcausal.pipeline.job import Job
from longcausal.pipeline.records import (
    Record,
    checksums,
    describe_settings,
    differing,
    read_record,
    recipe_of,
)
from longcausal.pipeline.registry import data_set, offline

FOLLOWS = "what it was made from is out of date"
_version = cache(version)


@dataclass
class Staleness:
    """`conda` is the hash of the environment file, where the jobs run in that environment.
    `forced` says which jobs the user wants run in any case."""

    root: Path
    conda: str | None = None
    forced: Callable[[Job], bool] = lambda job: False
    _reasons: dict[Job, str | None] = field(default_factory=dict)
    _records: dict[Job, Record] = field(default_factory=dict)

    def reason(self, job: Job) -> str | None:
        """Why the job's outputs cannot stand, or None if they can."""
        if job not in self._reasons:
            self._reasons[job] = self._find(job)
        return self._reasons[job]

    def _find(self, job: Job) -> str | None:
        if self.forced(job) or any(map(self.reason, job.needs)):
            return FOLLOWS
        if (record := read_record(self.root / job.record)) is None:
            return "there is no record of what made it"
        self._records[job] = record
        return (
            self._other_recipe(job, record)
            or self._other_files(job, record)
            or (self._other_data(job) if job.rule == "fetch_data" else None)
        )

    def _other_recipe(self, job: Job, record: Record) -> str | None:
        if record["settings"] and record["settings"] != job.stated_settings:
            return f"it was made with {describe_settings(record['settings'])}"
        if record["code"] != job.code:
            return "the code has changed"
        if recipe_of(record) != job.recipe:
            return "what is asked of it has changed"
        if self.conda:
            return None if record["conda"] == self.conda else "it was made in another environment"
        for name in job.libraries:
            if (before := record["packages"].get(name)) != _version(name):
                return f"it was made with {name} {before}"
        return None

    def _other_files(self, job: Job, record: Record) -> str | None:
        if not job.temporary or (self.root / job.name).exists():
            outputs = checksums({name: self.root / name for name in job.outputs.values()})
            present = all((self.root / name).exists() for name in job.outputs.values())
            if not present or outputs != record["outputs"]:
                return "it is not as its job left it"
        # The jobs before this one stand, so their records vouch for their outputs.
        inputs = {k: v for need in job.needs for k, v in self._records[need]["outputs"].items()}
        inputs |= checksums({name: self.root / name for name in job.stored} | dict(job.outside))
        if changed := differing(inputs, record["inputs"]):
            return f"{changed[0]} has changed"
        return None

    def _other_data(self, job: Job) -> str | None:
        """A data set is fetched again when a missing one may be had, or a wrong copy appears."""
        data, status = data_set(job.params["name"]), read_json(self.root / job.name / "status.json")
        local = data.local_copy()
        if local is not None and not data.is_intact(local):
            return "its source has changed"
        within_reach = local is not None or (status["offline"] and not offline())
        return "the data set may now be had" if within_reach and not status["sha256"] else None
