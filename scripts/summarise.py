"""Reduce a study's replicates to performance measures with Monte Carlo errors."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.pipeline.storage import write_frame
from longcausal.simulation.summaries import summarise

with running(snakemake) as job:
    extra = job.params["measures"] and load(job.params["measures"])
    write_frame(snakemake.output.summary, summarise(job.inputs, extra))
