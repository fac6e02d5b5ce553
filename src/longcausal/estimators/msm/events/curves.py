"""From hazards to risks, averaged over the baseline covariates.

Write g for minus the log of the chance of passing a period, and S for the chance of being free of
both events. The risk F_t is the sum over s <= t of S_(s-1) exp(-g'_s) (1 - exp(-g_s)), where g' is
the competing event's. Its derivative in g_s is S_s + F_s - F_t, and in g'_s it is F_(s-1) - F_t.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from longcausal.estimators.incidence import cumulative_incidence
from longcausal.estimators.msm.events.cause import CauseModel
from longcausal.estimators.msm.events.courses import Courses, NoRisks
from longcausal.estimators.msm.events.influence import Influence


class Hazard(NamedTuple):
    """A cause's model with its coefficients and baseline, as fitted or in a bootstrap draw."""

    cause: CauseModel
    coef: np.ndarray
    baseline: np.ndarray


def _risks(intensities: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """F and S, from the (..., periods) g of the event and of any competing event."""
    own, total = intensities[0], np.sum(intensities, axis=0)
    return cumulative_incidence(np.exp(own - total) * -np.expm1(-own), -np.expm1(-total))


def mean_risks(
    hazards: Sequence[Hazard], designs: Iterable[tuple[slice, np.ndarray]], shares: np.ndarray
) -> np.ndarray:
    """(periods, regimes), over patterns with these `shares`."""
    parts = []
    for run, matrix in designs:
        intensities = [
            cause.model.intensity(cause.conditioned(matrix) @ coef)[0] * baseline
            for cause, coef, baseline in hazards
        ]
        parts.append(shares[run] @ _risks(intensities)[0])
    return np.sum(parts, axis=0).T


@dataclass(frozen=True)
class Curves:
    """The risks `by_pattern` (regimes, patterns, periods). For each cause, their mean has the
    derivatives `in_coef` (regimes, periods, terms) and `in_baseline` (regimes, periods, periods).
    """

    courses: Courses
    by_pattern: np.ndarray
    in_coef: Sequence[np.ndarray]
    in_baseline: Sequence[np.ndarray]

    @classmethod
    def of(cls, hazards: Sequence[Hazard], courses: Courses) -> "Curves":
        shape, shares = (courses.regimes, courses.periods), courses.shares()
        by_pattern = np.empty((courses.regimes, courses.patterns, courses.periods))
        in_coef = [np.zeros((*shape, len(hazard.coef))) for hazard in hazards]
        in_baseline = [np.zeros((*shape, courses.periods)) for _ in hazards]
        for run, matrix in courses.designs():
            terms = [hazard.cause.conditioned(matrix) for hazard in hazards]
            units = [
                h.cause.model.intensity(x @ h.coef) for h, x in zip(hazards, terms, strict=True)
            ]
            risk, free = _risks([u[0] * h.baseline for u, h in zip(units, hazards, strict=True)])
            if not np.isfinite(risk).all():
                raise NoRisks(
                    "the model gives some subjects a hazard outside 0 to 1 under a regime. Use the "
                    "logit link, and check the covariates for outliers."
                )
            by_pattern[:, run], share = risk, shares[run, None]
            before = risk - np.diff(risk, axis=-1, prepend=0.0)
            for k, (unit, slope) in enumerate(units):
                level = before if k else free + risk
                moves = terms[k] * (share * slope * hazards[k].baseline)[..., None]
                in_coef[k] += np.einsum("rgs,rgsp->rsp", level, moves).cumsum(axis=1)
                in_coef[k] -= np.einsum("rgt,rgtp->rtp", risk, moves.cumsum(axis=2))
                own = (share * level * unit).sum(axis=1)[:, None]
                in_baseline[k] += np.tril(own - risk.swapaxes(1, 2) @ (share * unit))
        return cls(courses, by_pattern, in_coef, in_baseline)

    @property
    def means(self) -> np.ndarray:
        """(periods, regimes)."""
        return (self.courses.shares() @ self.by_pattern).T

    def influence(self, causes: Sequence[Influence], leaves_out: bool) -> np.ndarray:
        """Each subject's share (periods, regimes, subjects) of the errors of the `means`: by the
        models, and by their own place in the average."""
        pattern, means = self.courses.pattern, self.means
        inside = np.flatnonzero(pattern >= 0)
        shares = np.zeros((*means.shape, len(causes[0].coef)))
        for regime, risks in enumerate(self.by_pattern):
            apart = risks[pattern[inside]] - means[:, regime]
            shares[:, regime, inside] = apart.T / max(len(inside) - leaves_out, 1)
            for k, cause in enumerate(causes):
                shares[:, regime] += self.in_coef[k][regime] @ cause.coef.T
                if cause.baseline is not None:
                    shares[:, regime] += self.in_baseline[k][regime] @ cause.baseline.T
        return shares
