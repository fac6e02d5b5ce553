"""An additive structural nested mean model with an effect at every lag, and their sum."""

from collections.abc import Iterator

import numpy as np

from longcausal.core.status import first_failure
from longcausal.estimators.inference import Scores
from longcausal.estimators.snmm.kernel import (
    Blips,
    GEquations,
    Pairs,
    subject_scores,
    treatment_excess,
)
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Arrays, Estimates, Scenario
from longcausal.simulation.targets.sustained import TERM, propensity, treatment_history


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    visits, history = arrays["y"].shape[1], treatment_history(arrays)
    pairs = Pairs.of(np.arange(visits), range(1, visits), "lag")
    for target in scenario.models["nested_mean"]:
        model = propensity(arrays)
        fit = model.fit()
        blips = Blips.of(pairs, False, arrays["y"], arrays["a"], history[..., :1], history)
        excess = treatment_excess(model, fit)[:, pairs.origin]
        equations = GEquations(blips, excess, blips.known.astype(float))
        coef, status = equations.solve()
        linear = equations.linearised(coef)
        by_subject = subject_scores(linear, pairs, model, fit)
        scores = Scores(by_subject, linear.information, linear.scores)
        error = scores.standard_errors(transform=np.ones((1, coef.shape[-1])))
        total, status = coef.sum(axis=-1, keepdims=True), first_failure(fit.status, status)
        yield Estimates("snmm", [TERM], total, [target.truth], status, error)


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
