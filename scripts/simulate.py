"""Draw one block of replicates for every scenario of a study."""

from longcausal.pipeline.job import logged
from longcausal.simulation.replicates import draw, job_scenarios, write_chunks

with logged(snakemake):
    wildcards, seed = snakemake.wildcards, snakemake.params.settings["seed"]
    replicates = range(int(wildcards.start), int(wildcards.stop))
    scenarios = job_scenarios(snakemake).values()
    chunks = draw(scenarios, f"{wildcards.plan}/{wildcards.study}", seed, replicates)
    write_chunks(snakemake.output.data, chunks)
