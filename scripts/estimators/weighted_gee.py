"""Weighted GEEs on simulated cohorts, with errors that do and do not allow for the weights."""

from collections.abc import Iterator

import numpy as np

from longcausal.core.solver import Solution
from longcausal.core.status import first_failure
from longcausal.estimators.gee.kernel import DRAW_TOLERANCE, GeeProblem, GeeSolution
from longcausal.simulation.replicates import run_estimator
from longcausal.simulation.scenarios import Arrays, Estimates, Scenario
from longcausal.simulation.targets.gee import GeeTarget


def estimate(scenario: Scenario, arrays: Arrays) -> Iterator[Estimates]:
    for model in scenario.models["weighted_gee"]:
        fitted: list[tuple[GeeProblem, Solution]] = []
        for target in model.targets(arrays):
            # Working correlations that are compared on the same rows start from the same GLM.
            problem = target.problem
            glm = next((fit for other, fit in fitted if problem.same_glm(other)), None)
            if glm is None:
                fitted.append((problem, glm := problem.glm()))
            solution = problem.solve_from(glm, DRAW_TOLERANCE)
            status = first_failure(target.status, solution.status)
            errors = standard_errors(target, solution)
            yield Estimates(
                target.estimator, target.terms, solution.coef, target.truth, status, *errors
            )


def standard_errors(target: GeeTarget, solution: GeeSolution) -> list[np.ndarray]:
    if target.weights is None:
        return []
    scores = target.problem.equations(solution, sensitivity=target.estimated)
    fixed = scores.standard_errors()
    return [scores.standard_errors(target.weights) if target.estimated else fixed, fixed]


if __name__ == "__main__":
    run_estimator(snakemake, estimate)
