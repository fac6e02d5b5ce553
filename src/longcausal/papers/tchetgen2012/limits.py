"""What each strategy converges to: the root of its expected estimating equation, and its variance.

The expectation is a sum over every history, with Gauss-Hermite nodes for normal outcomes. The
equation is written out as in the paper's appendix, apart from the kernel that it checks.
"""

from functools import cache

import numpy as np

from longcausal.core.errors import ConvergenceError
from longcausal.core.linalg import expit
from longcausal.papers.tchetgen2012.strategies import Strategy
from longcausal.papers.tchetgen2012.worlds import CohortWorld
from longcausal.simulation.chance import Enumeration

NODES = {2: 60, 3: 20, 4: 8, 5: 6}  # by number of visits
MAX_ITERATIONS = 100


@cache
def histories(world: CohortWorld) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Every history, as a batch of one cohort, and the probability of each."""
    chance = Enumeration(NODES[world.visits])
    arrays = {k: a.reshape(1, world.visits, -1) for k, a in world.unfold(chance).items()}
    return arrays, chance.mass.ravel()


def limit(world: CohortWorld, strategy: Strategy) -> tuple[np.ndarray, float]:
    """The limits of the coefficients and of the working correlation."""
    arrays, mass = histories(world)
    outcome, family = arrays["outcome"][0], world.family
    design = world.design(arrays)[0].T.reshape(-1, *outcome.shape)
    weights = world.true_weights(arrays)[0] if strategy.level else 1.0 * arrays["seen"][0]
    if strategy.level == "subject":
        weights = np.broadcast_to(weights[-1], weights.shape)
    if strategy.weighting == "genmod":
        before, after, size = np.sqrt(weights), np.sqrt(weights), (weights > 0).sum(axis=0)
    else:
        before, after, size = np.ones_like(weights), weights, np.full(len(mass), world.visits)

    coef, rho = world.truth, strategy.rho or 0.0
    for _ in range(MAX_ITERATIONS):
        mean = family.mean(np.tensordot(coef, design, 1))
        spread = np.sqrt(family.variance(mean))
        slopes, residual = design * spread, (outcome - mean) / spread  # the links are canonical
        if strategy.corr == "exchangeable" and strategy.rho is None:
            pairs = np.triu((mass * before * residual) @ (after * residual).T, 1).sum()
            pairs /= np.triu((mass * before) @ after.T, 1).sum()
            rho = pairs / np.average(residual**2, weights=mass * weights)
        # The inverse of an exchangeable matrix of that size, up to a constant.
        left = before * slopes
        left = mass * after * (left - rho / (1 + (size - 1) * rho) * left.sum(1, keepdims=True))
        step = np.linalg.solve(
            np.tensordot(left, slopes, ([1, 2], [1, 2])), np.tensordot(left, residual, 2)
        )
        coef = coef + step
        if np.abs(step).max() < 1e-9:
            return coef, float(rho)
    raise ConvergenceError(f"The expected equation of {strategy} has no root in {world}.")


def variances(world: CohortWorld, strategy: Strategy, known: bool) -> np.ndarray:
    """The sample size times each coefficient's variance, for a consistent strategy under dropout.

    Estimating the weights takes out of the equation its projection on their model's score.
    """
    arrays, mass = histories(world)
    outcome, seen, weights = arrays["outcome"][0], arrays["seen"][0], world.true_weights(arrays)[0]
    design = world.design(arrays)[0].T.reshape(-1, *outcome.shape)
    mean = world.family.mean(np.tensordot(world.truth, design, 1))
    spread = np.sqrt(world.family.variance(mean))
    slopes, rho = design * spread, world.correlation * (strategy.corr == "exchangeable")
    left = slopes - rho / (1 + (world.visits - 1) * rho) * slopes.sum(1, keepdims=True)
    left = left * (weights[-1] if strategy.level == "subject" else weights)
    equation = (left * (outcome - mean) / spread).sum(axis=1)
    if not known:
        surprise = seen[:-1] * (seen[1:] - expit(world.log_odds(outcome[:-1])))
        score = np.stack([surprise, surprise * outcome[:-1]]).sum(axis=1)
        shared = np.linalg.solve((mass * score) @ score.T, (mass * score) @ equation.T)
        equation = equation - shared.T @ score
    influence = np.linalg.solve(np.tensordot(mass * left, slopes, ([1, 2], [1, 2])), equation)
    return influence**2 @ mass
