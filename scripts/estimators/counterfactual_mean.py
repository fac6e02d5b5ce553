"""The IPW and sample-bounded means under a regime, each with both standard errors."""

from longcausal.estimators.counterfactual_mean.kernel import WeightedMean, sample_variance_factor
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Estimates


def estimate(scenario, arrays):
    for target in scenario.models["counterfactual_mean"]:
        weights, status = target.weights.weights(arrays)
        final, factor = weights.values[:, -1], sample_variance_factor(weights.values.shape[-1])
        for name, normalize in (("ipw", False), ("sb-ipw", True)):
            equation = WeightedMean(arrays[target.outcome], normalize)
            mean = equation.solve(final).coef
            scores = equation.scores(mean, final)
            yield Estimates(
                estimator=f"{name}/{target.weights.method}",
                terms=target.terms,
                estimate=mean,
                truth=target.truth,
                status=status,
                se=factor * scores.standard_errors(weights),
                se_fixed=factor * scores.standard_errors(),
            )


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
