"""The positivity diagnostic's bias and mean squared error, once for each replicate's seed."""

from longcausal.simulation.replicates import run_estimator


def estimate(scenario, arrays):
    for diagnosis in scenario.models["positivity"]:
        yield from diagnosis.estimates(arrays["seed"])


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
