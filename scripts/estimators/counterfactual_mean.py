"""The IPW and sample-bounded means under a regime, each with both standard errors."""

from longcausal.estimators.counterfactual_mean.kernel import weighted_means
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Estimates


def estimate(scenario, arrays):
    for target in scenario.models["counterfactual_mean"]:
        weights, status = target.weights.weights(arrays)
        fit = weighted_means(weights, arrays[target.outcome])
        for column, name in enumerate(("ipw", "sb-ipw")):
            yield Estimates(
                estimator=f"{name}/{target.weights.method}",
                terms=target.terms,
                estimate=fit.coef[:, [column]],
                truth=target.truth,
                status=status,
                se=fit.corrected[:, [column]],
                se_fixed=fit.fixed[:, [column]],
            )


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
