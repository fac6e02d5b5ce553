"""Run one step on a table: a paper's real data or stand-in, or one of the user's analyses."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.pipeline.storage import write_frames

with running(snakemake) as job:
    context = job.context()
    write_frames(snakemake.output.folder, load(context.step.function)(context))
