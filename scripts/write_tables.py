"""Write one plan's tables as CSV and LaTeX, and its section of the report."""

from longcausal.pipeline.context import job_context
from longcausal.pipeline.job import logged
from longcausal.pipeline.plan import load
from longcausal.reporting.sections import write_section

with logged(snakemake):
    context = job_context(snakemake)
    write_section(snakemake.output.folder, load(context.plan.section)(context), context)
