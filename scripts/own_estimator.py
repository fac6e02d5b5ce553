"""Run an estimator that is kept in the folder of a user's paper."""

from longcausal.pipeline.plan import load
from longcausal.pipeline.running import running
from longcausal.simulation.replicates import write_estimates

with running(snakemake) as job:
    write_estimates(snakemake.output.estimates, job, load(job.params["function"]))
