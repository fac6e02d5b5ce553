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
from longcausal.estimators.comparison import Comparison, Contrasts
from longcausal.estimators.counterfactual_mean.kernel import (
    WeightedMean,
    cumulative_incidence,
    incidence_influence,
    sample_variance_factor,
)
from longcausal.estimators.inference import Inference, infer
from longcausal.weights.by_term import TermwiseWeights
from longcausal.weights.weights import Weights


@dataclass(frozen=True)
class Averaged:
    """What is averaged at each of the `times`: `values` (series, times, subjects), each with the
    weight of its `row` (times, subjects) if it is `present`. If the series are `hazards`, of the
    event and of any competing one, they are then combined into the event's risk."""

    panel: Panel
    times: pd.Index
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
        return cls(panel, panel.times[visits], row, present, values, **options)


class RegimeCurve:
    """One regime's mean or risk at each time."""

    def __init__(self, averaged: Averaged, weights: Weights | None) -> None:
        self.averaged = averaged
        row = np.tile(averaged.row, (len(averaged.values), 1))
        self.applied = TermwiseWeights(weights, averaged.panel, row)
        self.w = np.nan_to_num(self.applied.values[averaged.row]) * averaged.present
        self.equation = WeightedMean(averaged.values, averaged.normalize)

    @cached_property
    def _means(self) -> np.ndarray:
        return self.equation.solve(self.w).coef

    @property
    def estimates(self) -> np.ndarray:
        return self._combined(self._means[..., 0])

    def _combined(self, means: np.ndarray) -> np.ndarray:
        return cumulative_incidence(means) if self.averaged.hazards else means[..., 0, :]

    def influence(self, inference: Inference) -> np.ndarray:
        """(times, subjects): the sandwich's shares of the errors, or the jackknife's steps."""
        scores, shares = self.equation.scores(self._means, self.w), self.equation.shares(self.w)
        total, sensitivity = (
            part.reshape(-1, self.w.shape[1]).T[None]
            for part in (scores.by_subject, scores.sensitivity)
        )
        if inference.vcov != "fixed":
            allow = self.applied.left_out if inference.leaves_out else self.applied.adjusted
            total = allow(total, sensitivity)
        by_series = total[0].T.reshape(*self._means.shape[:2], -1)
        size = shares.sum(axis=1, keepdims=True)
        if inference.leaves_out:
            rest = size - np.pad(shares, [(0, 0), (0, by_series.shape[-1] - shares.shape[1])])
            size = np.where(rest > FULL_LEVERAGE * size, rest, np.inf)
        if self.averaged.hazards:
            return incidence_influence(self._means[..., 0], by_series / size)
        factor = 1.0 if inference.leaves_out else sample_variance_factor(by_series.shape[-1])
        return by_series[0] / size * factor

    def refit(self, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The estimates (batch, times) of bootstrap draws, and their status."""
        values, status = self.applied.refit(frequency)
        again = replace(self.equation, count=frequency[:, None, None, : self.w.shape[1]])
        w = values[:, None, self.averaged.row] * self.averaged.present
        return self._combined(again.solve(w).coef[..., 0]), status


def compare(curves: Mapping[str, RegimeCurve], versus: Any, inference: Inference) -> Comparison:
    """Every curve has the same subjects in one order, so their shares give the joint covariance.

    There are ratios if the last means are positive, in every draw of a bootstrap too. At an earlier
    time a ratio may then be NaN.
    """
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
    boot = errors.bootstrap
    draws = (means if boot is None else boot.estimates).reshape(-1, *means.shape)
    positive = (means > 0) & (draws > 0).all(axis=0)
    contrasts = Contrasts.among(list(curves), versus, positive[-1])

    def of_terms(of_means: np.ndarray) -> np.ndarray:
        return contrasts.influence(means, of_means.T.reshape(*means.shape, -1))

    with np.errstate(divide="ignore", invalid="ignore"):
        errors = replace(
            errors,
            influence=of_terms(errors.influence),
            check=None if errors.check is None else of_terms(errors.check),
            bootstrap=boot and replace(boot, estimates=contrasts.of(draws).reshape(len(draws), -1)),
        )
    return Comparison(contrasts, means, errors, first.averaged.times)


def over_time_table(comparison: Comparison) -> pd.DataFrame:
    """With an empty row for a ratio at a time when one of its means is not positive."""
    with np.errstate(divide="ignore", invalid="ignore"):
        table = comparison.over_time()
    contrasts, numbers = comparison.contrasts, table.columns[4:]
    undefined = np.isnan(contrasts.of(np.where(comparison.means > 0, 1.0, np.nan))).ravel()
    table.loc[undefined & (table["measure"] == "ratio"), numbers] = np.nan
    return table
