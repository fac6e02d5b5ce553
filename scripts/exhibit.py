"""Copy one table or figure out of its plan's folder."""

import shutil
from pathlib import Path

from longcausal.pipeline.atomic import atomic
from longcausal.pipeline.exhibits import find_exhibit
from longcausal.pipeline.running import running

with running(snakemake) as job, atomic(snakemake.output.exhibit) as scratch:
    shutil.copyfile(find_exhibit(Path(job.inputs[0], job.params["name"])), scratch)
