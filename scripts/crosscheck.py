"""Set statsmodels' fits of one paper's regressions beside the stored ones."""

from longcausal.crosscheck.table import crosscheck_table
from longcausal.pipeline.running import running
from longcausal.pipeline.storage import write_frame

with running(snakemake) as job:
    write_frame(snakemake.output.table, crosscheck_table(job.context()))
