"""Run a job's own script again on a run's stored inputs, and compare what comes out."""

import runpy
import tempfile
from collections import namedtuple
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
from threadpoolctl import threadpool_limits

from longcausal.audit.numbers import Tally
from longcausal.audit.run import AuditedRun, same_machine
from longcausal.pipeline.job import Job
from longcausal.pipeline.logs import ERROR_MARK
from longcausal.pipeline.records import files_in
from longcausal.pipeline.storage import read_frame

_FIGURES = (".png", ".pdf")


def _run_script(run: AuditedRun, job: Job, scratch: Path) -> None:
    outputs = {key: str(scratch / name) for key, name in job.outputs.items()}
    outputs["record"] = str(scratch / "record.json")
    snakemake = SimpleNamespace(
        rule=job.rule,
        input=job.inputs(run.root),
        output=namedtuple("Outputs", outputs)(**outputs),
        log=[scratch / "log"],
        params=SimpleNamespace(job=job.orders(scratch, run.graph.folders)),
    )
    with threadpool_limits(1):  # as in the workflow's jobs
        runpy.run_path(str(job.script), {"snakemake": snakemake}, "__main__")


def replay(run: AuditedRun, job: Job, tally: Tally) -> None:
    """A gap is a difference if this code made the run, and else only a doubt."""
    own = Tally(exact=tally.exact)
    with tempfile.TemporaryDirectory() as folder:
        try:
            _run_script(run, job, Path(folder))
        except SystemExit as failure:
            cause = str(failure).removeprefix(ERROR_MARK).partition("; the traceback")[0]
            own.differences.append(f"{job.name} cannot be made again: {cause}")
        else:
            for output in job.outputs.values():
                stored, again = (files_in(output, top / output) for top in (run.root, Path(folder)))
                # A stray file is no result, and is named among the leftovers.
                for name in dict.fromkeys([*filter(run.manifest["results"].get, stored), *again]):
                    _compare(run, name, stored.get(name), again.get(name), own)
    if not run.made_by_this_code(job):
        own.doubts += [f"{line} (other code made it)" for line in own.differences]
        own.differences = []
    tally.add(own)


def _compare(
    run: AuditedRun, name: str, stored: Path | None, again: Path | None, tally: Tally
) -> None:
    if stored is None or again is None:
        tally.differences.append(f"{name}: {'its job makes no such file' if stored else 'missing'}")
    elif name.endswith(".parquet"):
        tally.compare(name, read_frame(stored), read_frame(again))
    elif (ours := stored.read_bytes()) == (theirs := again.read_bytes()):
        return
    elif name.endswith(_FIGURES) and same_machine(run.manifest, run.here):
        tally.differences.append(f"{name}: not the figure that the numbers give")
    elif name.endswith(_FIGURES):
        tally.doubts.append(f"{name}: other packages or another machine draw it differently")
    elif not (name.endswith(".csv") and not tally.exact and _rounding_only(ours, theirs)):
        tally.differences.append(f"{name}: {_first_gap(ours, theirs)}")


def _rounding_only(ours: bytes, theirs: bytes) -> bool:
    tally = Tally()
    try:
        tally.compare("", pd.read_csv(BytesIO(ours)), pd.read_csv(BytesIO(theirs)))
    except ValueError:
        return False
    return not tally.differences


def _first_gap(ours: bytes, theirs: bytes) -> str:
    pairs = enumerate(zip(ours, theirs, strict=False))
    at = next((i for i, (a, b) in pairs if a != b), min(len(ours), len(theirs)))
    start = max(at - 25, ours.rfind(b"\n", 0, at) + 1)
    stored, again = (
        text[start : at + 25].decode(errors="ignore").partition("\n")[0] for text in (ours, theirs)
    )
    line = ours.count(b"\n", 0, at) + 1
    return f"line {line:,} has {stored!r} where the level below gives {again!r}"
