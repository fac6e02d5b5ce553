"""The long-run mean, from the stationary law of the Markov chain of recent values.

With transition matrix P, that law h solves (P' - I) h = 0 with one equation replaced by
sum h = 1. Each pattern of baseline covariates has its own chain, a block of one sparse system.
"""

import numpy as np

from longcausal.core.errors import InputError
from longcausal.estimators.gformula.exact import BranchingWalk, distinct, fixed_traits
from longcausal.estimators.gformula.means import Means, mean_gradient_within, sum_within
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.walk import Route, Transition


def _check_stationary(route: Route) -> None:
    reasons = [f"a model reads {name!r}, which changes with time" for name in route.clock]
    reasons += [
        f"{f.kind}({f.column}) reads the whole past" for f in route.features if "past" in f.kind
    ]
    if any(len(plan) > 1 for plan in route.regime.plans.values()):
        reasons.append("the regime is a list that changes with time")
    if reasons:
        raise InputError(f"There is no stationary chain: {reasons[0]}. Use engine='auto'.")


def _settled_states(walk: BranchingWalk) -> None:
    """Run past the early visits, then on until the set of states is closed under a visit."""
    route, memory = walk.route, walk.memory
    depth = max(memory.depth.values(), default=0)
    while memory.visit <= max(route.model.first.values()) + 2 * depth:
        walk.visit()
        walk.merge()
    while True:
        before = dict(memory.state), dict(memory.fixed), walk.origin, walk.coef
        known = walk.units
        walk.mass = np.ones((walk.batch, known))
        walk.visit()
        _append(walk, *before)
        walk.merge()
        if walk.units == known:
            return


def _append(
    walk: BranchingWalk, state: dict, fixed: dict, origin: np.ndarray, coef: np.ndarray
) -> None:
    memory, sizes = walk.memory, (len(origin), walk.units)
    memory.state = {key: _joined((state[key], now), sizes) for key, now in memory.state.items()}
    memory.fixed = {key: _joined((fixed[key], now), sizes) for key, now in memory.fixed.items()}
    walk.origin, walk.units = np.concatenate([origin, walk.origin]), sum(sizes)
    walk.mass = np.ones((walk.batch, walk.units))
    if walk.own_coef:
        walk.coef = np.hstack([coef, walk.coef])


def _joined(parts: tuple, sizes: tuple[int, int]) -> np.ndarray:
    return np.concatenate([np.broadcast_to(p, n) for p, n in zip(parts, sizes, strict=True)])


def _check_one_limit(source: np.ndarray, target: np.ndarray, states: int, chains: int) -> None:
    from scipy.sparse import coo_array, csgraph

    edges = coo_array((np.ones(len(source)), (source, target)), shape=(states, states))
    classes, label = csgraph.connected_components(edges, connection="strong")
    if classes - len(np.unique(label[source[label[source] != label[target]]])) > chains:
        raise InputError(
            "There is no single stationary law: where a history ends up depends on how it "
            "began, as when a variable never changes back. Use engine='auto' with until."
        )


def stationary_means(
    route: Route, outcome: str, population: Population, coef: np.ndarray, gradient: bool = False
) -> Means:
    """The limit of the mean outcome, as `Means` with a single time."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    _check_stationary(route)
    chain_of_row, first = distinct(fixed_traits(route, population), len(population.subject))
    share = np.bincount(chain_of_row, population.weight) / population.weight.sum()
    walk = BranchingWalk(route, population, coef, gradient=False)
    walk.origin = chain_of_row
    walk.merge()
    _settled_states(walk)

    chain, states, before = walk.origin, walk.units, walk.memory.state.copy()
    walk.score = np.empty((coef.shape[-1], 0)) if gradient else None
    walk.restart()
    seen: list[tuple[Transition, np.ndarray, np.ndarray, np.ndarray | None]] = []
    walk.visit(outcome, lambda step: seen.append((step, walk.origin, walk.mass, walk.score)))
    step, step_origin, step_mass, step_score = seen[0]
    mean = sum_within(step_origin, step_mass * step.mean, states)

    source, sizes = walk.origin, (states, walk.units)
    keys = [_joined((before[key], now), sizes) for key, now in walk.memory.state.items()]
    target = distinct([np.concatenate([chain, chain[source]]), *keys], sum(sizes))[0][states:]
    _check_one_limit(source, target, states, len(first))

    lead = np.unique(chain, return_index=True)[1]
    ordinary = ~np.isin(np.arange(states), lead)  # each chain's lead equation is sum h = 1
    every = np.arange(states)
    cells = np.concatenate([target, every, lead[chain]]), np.concatenate([source, every, every])
    limits, slope, along_steps = np.empty((len(coef), len(first))), None, None
    for member, mass in enumerate(walk.mass):
        entries = np.concatenate([mass * ordinary[target], -1.0 * ordinary, np.ones(states)])
        system = splu(coo_array((entries, cells), shape=(states, states)).tocsc())
        law = system.solve(1.0 * ~ordinary)
        limits[member] = np.bincount(chain, law * mean[member])
        if walk.score is not None and step_score is not None:
            adjoint = system.solve(mean[member], trans="T") * ordinary
            weight = law[step_origin] * step_mass
            by_chain = mean_gradient_within(
                chain[step_origin], len(first), step, step_score, weight, step.mean
            )
            flow = law[source] * mass * adjoint[target]
            by_chain -= sum_within(chain[source], walk.score * flow, len(first))
            slope = (by_chain @ share)[None]
            if population.steps is not None:
                along_steps = (by_chain[:, chain_of_row] * population.steps).sum(axis=0)[None]
    return Means(limits[:, None, chain_of_row], slope, walk.peak, along_steps)
