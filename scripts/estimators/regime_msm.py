"""A linear marginal structural model in each visit's treatment, by IPTW."""

from longcausal.core.families import GAUSSIAN
from longcausal.core.linalg import stack_columns
from longcausal.core.status import first_failure
from longcausal.estimators.msm.kernel import Weighted
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Estimates


def estimate(scenario, arrays):
    design = stack_columns(1.0, *arrays["treatment"].swapaxes(0, 1))
    for target in scenario.models["regime_msm"]:
        weights, status = target.weights.weights(arrays)
        equations, final = Weighted(design, arrays[target.outcome], GAUSSIAN), weights.values[:, -1]
        fit = equations.solve(final)
        scores = equations.scores(fit.coef, final)
        yield Estimates(
            estimator=f"msm/{target.weights.method}",
            terms=target.terms,
            estimate=fit.coef,
            truth=target.truth,
            status=first_failure(status, fit.status),
            se=scores.standard_errors(weights),
            se_fixed=scores.standard_errors(),
        )


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
