"""Write one plan's tables as CSV and LaTeX, and its section of the report."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.reporting.sections import write_section

with running(snakemake) as job:
    context = job.context()
    write_section(snakemake.output.folder, load(context.plan.section)(context), context)
