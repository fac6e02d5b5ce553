"""A linear marginal structural model in each visit's treatment, by IPTW."""

from longcausal.core.families import GAUSSIAN
from longcausal.core.linalg import stack_columns
from longcausal.core.status import first_failure
from longcausal.estimators.counterfactual_mean.kernel import weighted_regression
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Estimates


def estimate(scenario, arrays):
    design = stack_columns(1.0, *arrays["treatment"].swapaxes(0, 1))
    for target in scenario.models["regime_msm"]:
        weights, status = target.weights.weights(arrays)
        fit = weighted_regression(weights, design, arrays[target.outcome], GAUSSIAN)
        yield Estimates(
            estimator=f"msm/{target.weights.method}",
            terms=target.terms,
            estimate=fit.coef,
            truth=target.truth,
            status=first_failure(status, fit.status),
            se=fit.corrected,
            se_fixed=fit.fixed,
        )


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
