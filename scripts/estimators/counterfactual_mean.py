"""The IPW and sample-bounded means under a regime, each with both standard errors."""

from dataclasses import replace

from longcausal.core.linalg import stack_columns
from longcausal.estimators.counterfactual_mean.kernel import WeightedMean, sample_variance_factor
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Estimates

NORMALIZED = {"ipw": False, "sb-ipw": True}


def estimate(scenario, arrays):
    for target in scenario.models["counterfactual_mean"]:
        weights, status = target.weights.weights(arrays)
        final, factor = weights.values[:, -1], sample_variance_factor(weights.values.shape[-1])
        equations = [WeightedMean(arrays[target.outcome], n) for n in NORMALIZED.values()]
        means = [equation.solve(final).coef for equation in equations]
        both = [e.scores(mean, final) for e, mean in zip(equations, means, strict=True)]
        # One pass through the weight models serves both means.
        adjusted = weights.adjusted(
            stack_columns(*(scores.by_subject[..., 0] for scores in both)),
            stack_columns(*(scores.sensitivity[..., 0] for scores in both)),
        )
        for k, (name, scores) in enumerate(zip(NORMALIZED, both, strict=True)):
            yield Estimates(
                estimator=f"{name}/{target.weights.method}",
                terms=target.terms,
                estimate=means[k],
                truth=target.truth,
                status=status,
                se=factor * replace(scores, by_subject=adjusted[..., k, None]).standard_errors(),
                se_fixed=factor * scores.standard_errors(),
            )


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
