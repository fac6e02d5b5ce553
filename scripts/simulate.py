"""Draw one block of replicates for every scenario of a study."""

from longcausal.pipeline.running import running
from longcausal.simulation.replicates import draw, job_scenarios, write_chunks

with running(snakemake) as job:
    replicates = range(*map(int, job.params["block"].partition(".")[0].split("-")))
    scenarios = job_scenarios(job).values()
    chunks = draw(scenarios, job.params["stream"], job.settings.seed, replicates)
    write_chunks(snakemake.output.data, chunks)
