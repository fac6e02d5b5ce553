"""Run a job's script in this process, as Snakemake would run it in another."""

import runpy
from collections import namedtuple
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace

from threadpoolctl import threadpool_limits

from longcausal.core.errors import LongcausalError
from longcausal.pipeline.job import Job
from longcausal.pipeline.logs import ERROR_MARK


def run_script(
    job: Job, source: Path, target: Path, log: Path, folders: Mapping[str, Path]
) -> None:
    """Read the inputs under `source`, and write the outputs and the record under `target`."""
    outputs = {key: str(target / name) for key, name in job.outputs.items()}
    outputs["record"] = str(target / job.record)
    snakemake = SimpleNamespace(
        rule=job.rule,
        input=job.inputs(source),
        output=namedtuple("Outputs", outputs)(**outputs),
        log=[log],
        params=SimpleNamespace(job=job.orders(target, folders)),
    )
    log.parent.mkdir(parents=True, exist_ok=True)
    try:
        with threadpool_limits(1):  # as in the workflow's jobs
            runpy.run_path(str(job.script), {"snakemake": snakemake}, "__main__")
    except SystemExit as failure:
        raise LongcausalError(str(failure).removeprefix(ERROR_MARK)) from None
