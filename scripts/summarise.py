"""Reduce a study's replicates to performance measures with Monte Carlo errors."""

from longcausal.pipeline.job import logged
from longcausal.pipeline.plan import load
from longcausal.pipeline.storage import write_frame
from longcausal.simulation.summaries import summarise

with logged(snakemake):
    extra = snakemake.params.measures and load(snakemake.params.measures)
    write_frame(snakemake.output.summary, summarise(list(snakemake.input), extra))
