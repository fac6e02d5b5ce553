"""Mean outcomes under several regimes, each by the best engine that can give them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from longcausal.estimators.gformula.exact import NotExact, exact_means
from longcausal.estimators.gformula.means import Means, sum_within
from longcausal.estimators.gformula.monte_carlo import monte_carlo_means
from longcausal.estimators.gformula.stationary import stationary_means
from longcausal.models.histories.cohort import Population
from longcausal.models.histories.walk import Route


@dataclass(frozen=True)
class RegimeMeans:
    """Each subject's mean outcome as (batch, times, regimes, subjects), zero for those who are
    not `included`, with the slope (times, regimes, parameters) and the Monte Carlo covariance
    (times, regimes, regimes) of their average. `along_steps` (times, regimes, subjects) is what
    a subject's jackknife step does to their own mean."""

    by_subject: np.ndarray
    included: np.ndarray
    gradient: np.ndarray | None
    mc_cov: np.ndarray
    size: int
    along_steps: np.ndarray | float = 0.0

    def average(self, frequency: np.ndarray | None = None) -> np.ndarray:
        """(batch, times, regimes), counting each subject `frequency` (batch, subjects) times."""
        count = self.included[None] * (1.0 if frequency is None else frequency)
        return (self.by_subject * count[:, None, None]).sum(axis=-1) / count.sum(-1)[:, None, None]

    def influence(self, of_parameters: np.ndarray | None, leaves_out: bool = False) -> np.ndarray:
        """Each subject's share (times, regimes, subjects) of the average's error: through being
        in the sample, and through the fitted parameters."""
        apart = self.by_subject[0] - self.average()[0, ..., None]
        through, count = np.zeros_like(apart), self.included.sum()
        if of_parameters is not None and self.gradient is not None:
            through = self.gradient @ of_parameters.T
        if leaves_out:  # a subject leaves the average, and with it the average's slope
            apart, count = apart + through - self.along_steps, max(count - 1, 1)
        return apart * self.included / count + through


@dataclass
class Standardiser:
    """Runs the regimes' `routes`. `inexact` gathers why "auto" had to simulate some of them."""

    routes: Mapping[str, Route]
    outcome: str
    population: Population
    engine: str = "auto"
    paths: int = 50_000
    seed: int = 0
    inexact: dict[str, str] = field(default_factory=dict)

    def engine_of(self, regime: str) -> str:
        if self.engine != "auto":
            return self.engine
        return "monte_carlo" if regime in self.inexact else "exact"

    def run(self, coef: np.ndarray, gradient: bool = False) -> RegimeMeans:
        """For parameters (batch, parameters); `gradient` needs a batch of one."""
        inputs = self.outcome, self.population, coef, gradient
        found: dict[str, Means] = {}
        for name, route in self.routes.items():
            if self.engine == "stationary":
                found[name] = stationary_means(route, *inputs)
            elif self.engine_of(name) == "exact":
                try:
                    found[name] = exact_means(route, *inputs)
                except NotExact as refusal:
                    if self.engine == "exact":
                        raise
                    self.inexact[name] = refusal.reason
        simulated = [name for name in self.routes if name not in found]
        if simulated:
            routes = [self.routes[name] for name in simulated]
            means, cov = monte_carlo_means(routes, *inputs, paths=self.paths, seed=self.seed)
            found.update(zip(simulated, means, strict=True))
        ordered = [found[name] for name in self.routes]
        by_row = np.stack([means.by_row for means in ordered], axis=2)
        mc_cov = np.zeros((by_row.shape[1], len(ordered), len(ordered)))
        if simulated:
            index = np.flatnonzero([name in simulated for name in self.routes])
            mc_cov[:, index[:, None], index] = cov

        subject, subjects = self.population.subject, route.model.panel.n_subjects

        def by_subject(values: np.ndarray) -> np.ndarray:
            weighted = (values * self.population.weight).reshape(-1, len(subject))
            return sum_within(subject, weighted, subjects).reshape(*values.shape[:-1], subjects)

        own = [means.along_steps for means in ordered if means.along_steps is not None]
        slopes = [means.gradient for means in ordered if means.gradient is not None]
        return RegimeMeans(
            by_subject(by_row),
            np.bincount(subject, minlength=subjects) > 0,
            np.stack(slopes, axis=1) if gradient else None,
            mc_cov,
            max(by_row[0].size, *(means.size for means in ordered)),
            by_subject(np.stack(own, axis=1)) if own else 0.0,
        )
