"""Every regime's estimate at every time, with its uncertainty."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.choices import Separation, TmleEstimator
from longcausal.core.errors import ConvergenceError
from longcausal.core.families import Family
from longcausal.core.status import Status, first_failure
from longcausal.estimators.comparison import RegimeComparison
from longcausal.estimators.inference import Inference, Uncertainty, infer
from longcausal.estimators.tmle.chances import (
    BoundedWeights,
    ForkModel,
    cumulative_chances,
    fit_forks,
    refitted,
)
from longcausal.estimators.tmle.influence import Stack, influence_curve
from longcausal.estimators.tmle.kernel import Regressions, Stage, weighted_mean
from longcausal.estimators.tmle.steps import RegressionChain
from longcausal.models.learners import Learner


@dataclass(frozen=True)
class TmleOptions:
    estimator: TmleEstimator
    family: Family
    bound: float
    separation: Separation
    learners: Mapping[str, Learner]


class RegimeEstimates:
    """`means` are (times, regimes). `softened` holds the steps whose regression had no maximum."""

    def __init__(
        self, sequential: RegressionChain, options: TmleOptions, inference: Inference
    ) -> None:
        self.sequential, self.options, self.inference = sequential, options, inference
        self.models: list[ForkModel] = []
        if options.estimator != "ice":
            self.models = fit_forks(sequential, options.learners, options.separation)
        self.weights = self._weights([model.chances[None] for model in self.models], 1)
        self.softened: set[int] = set()
        shape = len(sequential.reporting), len(sequential.regimes)
        scaled = np.empty(shape)
        # Other errors are judged by the jackknife's, and the stages are too many to keep for later.
        kinds = {"jackknife", "robust" if inference.vcov == "bootstrap" else inference.vcov}
        self._shares = {kind: np.empty((*shape, sequential.subjects)) for kind in kinds}
        targeting = None if options.estimator == "ice" else self.weights
        stacks = {
            kind: Stack(sequential, options.family, self.models, targeting, kind == "jackknife")
            for kind in kinds - {"fixed"}
        }
        everyone = np.ones((1, sequential.subjects))
        for (time, last), regime in product(enumerate(sequential.reporting), range(shape[1])):
            means, stages = self._estimate(self.weights, everyone, last, regime)
            self._check(stages, regime)
            scaled[time, regime] = mean = means[0]
            for kind, shares in self._shares.items():
                if kind == "fixed":
                    found = influence_curve(self.weights, stages, last, regime, mean)
                elif stages:
                    found = stacks[kind].of_regressions(stages, regime)
                else:
                    found = stacks[kind].of_weighted_mean(last, regime, mean)
                shares[time, regime] = sequential.span * found
        self.means = sequential.low + sequential.span * scaled

    def _weights(self, chances: list[np.ndarray], batch: int) -> BoundedWeights:
        so_far = cumulative_chances(self.sequential, chances, batch)
        return BoundedWeights(self.sequential, so_far, self.options.bound)

    def _estimate(
        self, weights: BoundedWeights, frequency: np.ndarray, last: int, regime: int
    ) -> tuple[np.ndarray, list[Stage]]:
        options = self.options
        if options.estimator == "iptw":
            return weighted_mean(weights, last, regime, frequency), []
        targeting = weights if options.estimator == "tmle" else None
        if learner := options.learners.get("outcome"):
            learner = learner.in_units(self.sequential.low, self.sequential.span)
        regressions = Regressions(self.sequential, options.family, frequency, targeting, learner)
        stages = list(regressions.backwards(last, regime))
        return regressions.mean(stages[-1]), stages

    def _check(self, stages: list[Stage], regime: int) -> None:
        self.softened |= {stage.index for stage in stages if stage.softened.any()}
        for stage in stages:
            if stage.status[0] != Status.OK:
                raise ConvergenceError(
                    f"The {self.sequential.steps[stage.index].label} has no solution for the "
                    f"regime {self.sequential.regimes[regime]!r} ({Status(stage.status[0]).reason})"
                    ". Use fewer terms or longer periods, or end the study earlier."
                )

    def _refit(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sequential, means = self.sequential, []
        chances, status = refitted(self.models, frequency, self.options.separation)
        weights = self._weights(chances, len(frequency))
        for last, regime in product(sequential.reporting, range(len(sequential.regimes))):
            mean, stages = self._estimate(weights, frequency, last, regime)
            status = first_failure(status, *(stage.status for stage in stages))
            means.append(sequential.low + sequential.span * mean)
        return np.column_stack(means), status + np.zeros(len(frequency), dtype=np.int8)

    def compared(
        self, versus: Any, times: pd.Index, labels: pd.Index, order: np.ndarray
    ) -> RegimeComparison:
        """`order` puts the subjects in the order of their `labels`."""
        vcov, means = self.inference.vcov, self.means
        shares = {kind: found[..., order] for kind, found in self._shares.items()}
        steps, own = shares["jackknife"], shares["robust" if vcov == "bootstrap" else vcov]
        flat = own.reshape(means.size, -1).T
        rows = sum(len(step.rows) for step in self.sequential.steps)
        draws = infer(self.inference, flat, labels, self._refit, rows, lambda: flat).bootstrap
        check = None if self.inference.leaves_out else steps.reshape(means.size, -1).T
        errors = Uncertainty(flat, labels, draws, vcov=vcov, check=check)
        return RegimeComparison.of(self.sequential.regimes, versus, means, errors, times)
