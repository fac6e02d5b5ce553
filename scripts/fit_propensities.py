"""Fit each weight model that a scenario's estimators use, and keep its coefficients."""

from dataclasses import replace

from longcausal.pipeline.running import running
from longcausal.simulation.replicates import job_scenarios, read_chunks, write_chunks


def fit(scenario, arrays):
    models = dict.fromkeys(t.weights for targets in scenario.models.values() for t in targets)
    return {name: array for model in models for name, array in model.fit(arrays).items()}


if __name__ == "__main__":
    with running(snakemake) as job:
        chunks = read_chunks(job.inputs, job_scenarios(job))
        fitted = (replace(chunk, arrays=fit(chunk.scenario, chunk.arrays)) for chunk in chunks)
        write_chunks(snakemake.output.coefficients, fitted)
