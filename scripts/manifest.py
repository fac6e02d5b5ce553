"""Record what was run, on what, and the checksums of what came out."""

from pathlib import Path

from longcausal.audit.manifest import build_manifest
from longcausal.pipeline.atomic import write_json
from longcausal.pipeline.job import logged

with logged(snakemake):
    path, params = Path(snakemake.output.manifest), snakemake.params
    write_json(path, build_manifest(path.parent, params.config, params.plans, snakemake.input))
