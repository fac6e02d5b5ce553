"""A world with feedback in which the g-formula, the MSM and the SNMM are all correctly specified.

The chance of illness is linear in yesterday's illness and stress, so stress j days ago adds
EFFECT * PERSISTENCE^(j - 1) to it, whatever else happened. Illness in turn raises stress.
"""

from collections.abc import Iterator

import numpy as np

from longcausal.core.families import GAUSSIAN
from longcausal.core.linalg import expit, stack_columns
from longcausal.core.status import first_failure
from longcausal.core.streams import stream
from longcausal.estimators.gee.clusters import Clusters
from longcausal.estimators.gee.correlation import STRUCTURES
from longcausal.estimators.gee.kernel import GeeProblem
from longcausal.pipeline.plan import Settings
from longcausal.simulation.scenarios import Arrays, Scenario
from longcausal.simulation.targets.gee import GeeTarget
from longcausal.simulation.targets.sustained import TERM, Sustained, propensity
from longcausal.weights.grid import GridWeights, shift

SUBJECTS, VISITS = 500, 4
ONSET, PERSISTENCE, EFFECT = 0.12, 0.4, 0.15
UNTREATED = ONSET / (1 - PERSISTENCE)
BY_LAG = EFFECT * PERSISTENCE ** np.arange(VISITS - 1)
OUTCOME_MODEL = "y ~ lag(y) * lag(a)"


def series(rng: np.random.Generator, subjects: int = SUBJECTS) -> Arrays:
    y, a = np.zeros((2, VISITS, subjects))
    for t in range(VISITS):
        before = a[t - 1] if t else 0.0
        chance = ONSET + PERSISTENCE * y[t - 1] + EFFECT * before if t else UNTREATED
        y[t] = rng.random(subjects) < chance
        a[t] = rng.random(subjects) < expit(-1 + 0.7 * before + 1.5 * y[t])
    return {"y": y, "a": a}


class LaggedRegressions:
    """Illness on every lag of stress: with stabilised weights it is the MSM, and without a GEE.

    Later lags enter less the first, whose coefficient is then the sum of all.
    """

    def targets(self, arrays: Arrays) -> Iterator[GeeTarget]:
        batch, visits, subjects = arrays["y"].shape
        first, *later = (shift(arrays["a"], k, 0.0).reshape(batch, -1) for k in range(1, visits))
        design = stack_columns(1.0, first, *(lagged - first for lagged in later))
        terms = ["never", TERM, *(f"lag {k}" for k in range(2, visits))]
        truth = np.array([UNTREATED, BY_LAG.sum(), *BY_LAG[1:]])

        models = propensity(arrays), propensity(arrays, terms=2)
        fits = [model.fit() for model in models]
        inverse, stabiliser = (m.weights(fit) for m, fit in zip(models, fits, strict=True))
        weighted = (inverse * stabiliser.inverse()).delayed(1)
        equal = GridWeights(np.ones_like(weighted.values), lambda s: np.zeros_like(s[:, 0]))
        fitted = first_failure(*(fit.status for fit in fits))
        for name, weights, corr, status in (
            ("msm", weighted, "independence", fitted),
            ("gee/independence", equal, "independence", np.zeros_like(fitted)),
            ("gee/exchangeable", equal, "exchangeable", np.zeros_like(fitted)),
        ):
            values, outcome = weights.values.reshape(batch, -1), arrays["y"].reshape(batch, -1)
            clusters, correlation = Clusters.grid(visits, subjects), STRUCTURES[corr](None)
            problem = GeeProblem(
                clusters, design, outcome, values, values > 0, GAUSSIAN, correlation
            )
            yield GeeTarget(name, terms, truth, problem, weights, status)


def feedback(settings: Settings) -> list[Scenario]:
    target = Sustained(float(BY_LAG.sum()), OUTCOME_MODEL, series(stream(0, "coding")))
    models = {"gformula": [target], "nested_mean": [target], "weighted_gee": [LaggedRegressions()]}
    return [Scenario(f"n={SUBJECTS}", SUBJECTS * VISITS, series, models)]  # type: ignore[arg-type]
