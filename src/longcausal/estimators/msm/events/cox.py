"""The weighted Cox model on person-period rows, with Efron's rule for tied events.

With d events in a period, the j-th (j = 0 .. d - 1) has as its denominator the risk set's sum of
w exp(xb), less j / d of that sum over the events, and counts with the events' mean weight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longcausal.core.linalg import gram
from longcausal.core.sandwich import sum_by
from longcausal.core.solver import Solution, newton
from longcausal.core.status import Status
from longcausal.estimators.msm.events.hazards import Baseline, LinearisedHazard, RiskSet

# A coefficient that runs away loses its information, until rounding can pass for convergence.
LEAST_INFORMATION = 1e-9


@dataclass(frozen=True)
class _Ties:
    """An entry for each event: its `period`, its `fraction` j / d, and its `weight`. `cases` are
    the rows that have the event."""

    cases: np.ndarray
    period: np.ndarray
    fraction: np.ndarray
    weight: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, rows: RiskSet, weights: np.ndarray, count: np.ndarray | None) -> "_Ties":
        """The `weights` include the `count`."""
        cases = np.flatnonzero(rows.event)
        when, copies = rows.period[cases], None if count is None else count[cases]
        counts = np.bincount(when, copies, rows.periods).astype(np.intp)
        period = np.repeat(np.arange(rows.periods), counts)
        place = np.arange(len(period)) - (counts.cumsum() - counts)[period]
        total = np.bincount(when, weights[cases], rows.periods)
        return cls(cases, period, place / counts[period], total[period] / counts[period], counts)

    def by_period(self, values: np.ndarray) -> np.ndarray:
        """Sums of (events,) or (events, terms) values."""
        if values.ndim == 1:
            return np.bincount(self.period, values, len(self.counts))
        return sum_by(self.period, values, len(self.counts))


@dataclass(frozen=True)
class _Sums:
    """The partial likelihood's sums, given each row's `risk` w exp(xb)."""

    rows: RiskSet
    ties: _Ties
    risk: np.ndarray

    def _for_events(self, values: np.ndarray) -> np.ndarray:
        rows, ties = self.rows, self.ties
        tied = np.bincount(rows.period[ties.cases], values[ties.cases], rows.periods)
        return rows.by_period(values)[ties.period] - ties.fraction * tied[ties.period]

    @cached_property
    def denominator(self) -> np.ndarray:
        return self._for_events(self.risk)

    @cached_property
    def means(self) -> np.ndarray:
        """The terms' means (events, terms) in each denominator."""
        sums = [self._for_events(self.risk * column) for column in self.rows.design.T]
        return np.column_stack(sums) / self.denominator[:, None]

    @property
    def jump(self) -> np.ndarray:
        """What each event adds to the baseline hazard."""
        return self.ties.weight / self.denominator

    def felt(self, values: np.ndarray) -> np.ndarray:
        """Each row's risk times the sum of the events' `values`, as far as it is in their
        denominators."""
        rows, ties = self.rows, self.ties
        total = ties.by_period(values)[rows.period]
        total[ties.cases] -= ties.by_period(ties.fraction * values)[rows.period[ties.cases]]
        return self.risk * total

    def information(self, expected: np.ndarray) -> np.ndarray:
        between = (self.means.T * self.ties.weight) @ self.means
        return gram(self.rows.design[None], expected[None])[0] - between


@dataclass(frozen=True)
class _PartialLikelihood:
    """Minus its logarithm, as the solver's objective for a batch of one."""

    rows: RiskSet
    ties: _Ties
    weights: np.ndarray

    def sums(self, coef: np.ndarray) -> _Sums:
        return _Sums(self.rows, self.ties, self.weights * np.exp(self.rows.design @ coef))

    @cached_property
    def observed(self) -> np.ndarray:
        return self.weights[self.ties.cases] @ self.rows.design[self.ties.cases]

    def value(self, coef: np.ndarray) -> np.ndarray:
        return self.ties.weight @ np.log(self.sums(coef[0]).denominator) - coef @ self.observed

    def derivatives(self, coef: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        sums = self.sums(coef[0])
        gradient = self.ties.weight @ sums.means - self.observed
        return gradient[None], sums.information(sums.felt(sums.jump))[None]

    def reach(self, coef: np.ndarray) -> np.ndarray:
        return np.abs(self.rows.design @ coef[0]).max(keepdims=True)

    def select(self, index: np.ndarray) -> "_PartialLikelihood":
        return self


@dataclass(frozen=True)
class Cox:
    """A `HazardModel` whose design is centred within periods and has no constant."""

    rows: RiskSet

    def _likelihood(self, weights: np.ndarray, count: np.ndarray | None) -> _PartialLikelihood:
        counted = weights if count is None else weights * count
        return _PartialLikelihood(self.rows, _Ties.of(self.rows, counted, count), counted)

    def solve(
        self, weights: np.ndarray, count: np.ndarray | None = None, start: np.ndarray | None = None
    ) -> Solution:
        likelihood = self._likelihood(weights, count)
        start = np.zeros(self.rows.design.shape[1]) if start is None else start
        found = newton(likelihood, start[None], safe_step=0.5)
        if found.status[0] in (Status.OK, Status.NOT_CONVERGED):
            with np.errstate(all="ignore"):
                least = np.linalg.eigvalsh(np.nan_to_num(likelihood.derivatives(found.last)[1][0]))[
                    0
                ]
            if least < LEAST_INFORMATION * likelihood.ties.weight.sum():
                found.coef[:], found.status[:] = np.nan, Status.SEPARATION
        return found

    def baseline(
        self, coef: np.ndarray, weights: np.ndarray, count: np.ndarray | None = None
    ) -> np.ndarray:
        sums = self._likelihood(weights, count).sums(coef)
        return sums.ties.by_period(sums.jump)

    def linearised(self, coef: np.ndarray, weights: np.ndarray) -> LinearisedHazard:
        rows, sums = self.rows, self._likelihood(weights, None).sums(coef)
        ties, jump, means = sums.ties, sums.jump, sums.means
        cases, when, events = ties.cases, rows.period[ties.cases], np.maximum(ties.counts, 1)
        expected = sums.felt(jump)
        residual, centre = weights * rows.event - expected, ties.by_period(means) / events[:, None]

        scores, centred = np.empty_like(rows.design), np.empty_like(rows.design)
        for term, column in enumerate(rows.design.T):
            scores[:, term] = column * residual + sums.felt(jump * means[:, term])
            centred[:, term] = column - centre[rows.period, term]
        scores[cases] -= weights[cases, None] * centre[when]

        sensitivity = -sums.felt(jump / sums.denominator)
        sensitivity[cases] += weights[cases] * (ties.by_period(1 / sums.denominator) / events)[when]
        baseline = Baseline(
            ties.by_period(jump),
            -ties.by_period(jump[:, None] * means),
            sensitivity,
            sums.risk / rows.by_period(sums.risk)[rows.period],
        )
        information = sums.information(expected)
        return LinearisedHazard(
            scores.__getitem__, information, centred, residual, expected, baseline
        )

    def intensity(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        ratio = np.exp(predictor)
        return ratio, ratio
