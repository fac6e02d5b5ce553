"""Fit each weight model that a scenario's estimators use, and keep its coefficients."""

from dataclasses import replace

from longcausal.pipeline.job import logged
from longcausal.simulation.replicates import job_scenarios, read_chunks, write_chunks


def fit(scenario, arrays):
    models = dict.fromkeys(t.weights for targets in scenario.models.values() for t in targets)
    return {name: array for model in models for name, array in model.fit(arrays).items()}


if __name__ == "__main__":
    with logged(snakemake):
        chunks = read_chunks([snakemake.input.data], job_scenarios(snakemake))
        fitted = (replace(chunk, arrays=fit(chunk.scenario, chunk.arrays)) for chunk in chunks)
        write_chunks(snakemake.output.coefficients, fitted)
