"""Gather the jobs' records into the manifest."""

from longcausal.audit.manifest import build_manifest
from longcausal.pipeline.atomic import write_json
from longcausal.pipeline.running import running

with running(snakemake) as job:
    write_json(snakemake.output.manifest, build_manifest(job.layout, **job.params))
