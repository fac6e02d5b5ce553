"""Run one step on a table: a paper's real data or stand-in, or one of the user's analyses."""

from longcausal.pipeline.context import job_context
from longcausal.pipeline.job import logged
from longcausal.pipeline.plan import load
from longcausal.pipeline.storage import write_frames

with logged(snakemake):
    context = job_context(snakemake, snakemake.wildcards.step)
    write_frames(snakemake.output.folder, load(context.step.function)(context))
