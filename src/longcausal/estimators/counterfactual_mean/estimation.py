"""The weighted means or risks of one study under its regimes, with their joint errors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.jackknife import FULL_LEVERAGE
from longcausal.core.status import first_failure
from longcausal.data.panel import Panel
from longcausal.estimators.comparison import RegimeComparison
from longcausal.estimators.counterfactual_mean.kernel import (
    WeightedMean,
    sample_variance_factor,
)
from longcausal.estimators.incidence import cumulative_incidence, incidence_influence
from longcausal.estimators.inference import Inference, infer
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.weights import Weights


@dataclass(frozen=True)
class Averaged:
    """What is averaged at each of the `visits`: `values` (series, times, subjects), each with the
    weight of its `row` (times, subjects) if it is `present`. If the series are `hazards`, of the
    event and of any competing one, they are then combined into the event's risk."""

    panel: Panel
    visits: np.ndarray
    row: np.ndarray
    present: np.ndarray
    values: np.ndarray
    hazards: bool = False
    normalize: bool = True

    @classmethod
    def of(
        cls,
        panel: Panel,
        visits: np.ndarray,
        rows: np.ndarray,
        series: Sequence[np.ndarray],
        **options: bool,
    ) -> "Averaged":
        """At these `visits`, from the mask of the `rows` that count and each series by row."""
        row = np.full((panel.n_visits, panel.n_subjects), -1)
        row[panel.visit[rows], panel.subject[rows]] = np.flatnonzero(rows)
        present, row = row[visits] >= 0, np.maximum(row[visits], 0)
        values = np.array([np.where(present, one[row], 0.0) for one in series])
        return cls(panel, visits, row, present, values, **options)

    @property
    def times(self) -> pd.Index:
        return self.panel.times[self.visits]


class RegimeCurve:
    """One regime's mean or risk at each time."""

    def __init__(self, averaged: Averaged, weights: Weights | None) -> None:
        self.averaged = averaged
        self.applied = AppliedWeights(weights, averaged.panel)
        self.w = np.nan_to_num(self.applied.values[averaged.row]) * averaged.present
        self.equation = WeightedMean(averaged.values, averaged.normalize)

    @cached_property
    def _means(self) -> np.ndarray:
        return self.equation.solve(self.w).coef

    @property
    def estimates(self) -> np.ndarray:
        return self._combined(self._means[..., 0])

    def _combined(self, means: np.ndarray) -> np.ndarray:
        own = means[..., 0, :]
        return cumulative_incidence(own, means.sum(axis=-2))[0] if self.averaged.hazards else own

    def influence(self, inference: Inference) -> np.ndarray:
        """(times, subjects): the sandwich's shares of the errors, or the jackknife's steps."""
        scores, shares = self.equation.scores(self._means, self.w), self.equation.shares(self.w)
        by_series = scores.by_subject[..., 0]
        if inference.vcov != "fixed":
            direct, by_series = by_series, self._through_weights(scores.sensitivity, inference)
            by_series[..., : direct.shape[-1]] += direct
        size = shares.sum(axis=1, keepdims=True)
        if inference.leaves_out:
            rest = size - np.pad(shares, [(0, 0), (0, by_series.shape[-1] - shares.shape[1])])
            size = np.where(rest > FULL_LEVERAGE * size, rest, np.inf)
        if self.averaged.hazards:
            means, errors = self._means[..., 0], by_series / size
            return incidence_influence(means[0], means.sum(axis=0), errors[0], errors.sum(axis=0))
        factor = 1.0 if inference.leaves_out else sample_variance_factor(by_series.shape[-1])
        return by_series[0] / size * factor

    def _through_weights(self, sensitivity: np.ndarray, inference: Inference) -> np.ndarray:
        averaged, leaves_out = self.averaged, inference.leaves_out
        by_row = np.zeros((averaged.panel.rows, len(sensitivity)))
        by_row[averaged.row[averaged.present]] = sensitivity[:, averaged.present, 0].T
        return self.applied.by_visit(by_row.__getitem__, averaged.visits, 0, leaves_out)[1]

    def refit(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates (batch, times) of bootstrap draws, and their status."""
        values, status = self.applied.refit(frequency)
        again = replace(self.equation, count=frequency[:, None, None, : self.w.shape[1]])
        w = values[:, None, self.averaged.row] * self.averaged.present
        return self._combined(again.solve(w).coef[..., 0]), status


def compare(
    curves: Mapping[str, RegimeCurve], versus: Any, inference: Inference
) -> RegimeComparison:
    """Every curve has the same subjects in one order, so their shares give the joint covariance."""
    first = next(iter(curves.values()))
    means = np.column_stack([curve.estimates for curve in curves.values()])

    def shares(how: Inference) -> np.ndarray:
        by_regime = np.stack([curve.influence(how) for curve in curves.values()], axis=1)
        return by_regime.reshape(means.size, -1).T

    def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, status = zip(*(curve.refit(frequency) for curve in curves.values()), strict=True)
        return np.stack(found, axis=-1).reshape(len(frequency), -1), first_failure(*status)

    influence = shares(inference)

    def steps() -> np.ndarray:
        return influence if inference.leaves_out else shares(Inference("jackknife"))

    errors = infer(inference, influence, first.applied.ids, refit, first.averaged.panel.rows, steps)
    return RegimeComparison.of(list(curves), versus, means, errors, first.averaged.times)
