"""The observed risk of an event, weighted for censoring, which needs no model of the event."""

from dataclasses import dataclass, field

import numpy as np

from longcausal.core.cautions import gathered_cautions
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.data.formula import Formula
from longcausal.estimators.gformula.events import EventStudy
from longcausal.estimators.incidence import cumulative_incidence, incidence_influence
from longcausal.models.histories.model import HistoryModel
from longcausal.weights.censoring import absence_weights, loss_weights

NOT_WEIGHTED = "The observed risk is not weighted"


def observed_weights(
    study: EventStudy, model: HistoryModel, subjects: np.ndarray
) -> tuple[np.ndarray, list[str]]:
    """For these subjects, the inverse chance (subjects, visits) of being followed through each
    period, and notes. It is 0 from censoring on, and after a first gap."""
    follow_up, given = study.follow_up, study.censoring
    panel = follow_up.panel
    censored = follow_up.censored.copy()
    # Censoring that hides its own period's terms is modelled on the period before.
    for feature in study.event_terms.predictors.values() if given is None else ():
        if feature.k == 0 and censored.any():
            censored &= panel.shape.recorded(feature.column)
    early = np.arange(panel.n_visits) < model.first[follow_up.outcome]
    seen = follow_up.observed | follow_up.competed | follow_up.at_risk & ~follow_up.censored & early
    followed = np.logical_and.accumulate(seen | censored, axis=1)
    followed[np.setdiff1d(np.arange(panel.n_subjects), subjects)] = False
    seen = seen & followed
    ended = follow_up.competed | follow_up.event

    fitter = _Fitter(study)
    weights = seen.astype(float)
    if given is not None and follow_up.censoring is None:
        weights *= fitter.fitted(given, followed, None, "censoring")
    else:
        weights *= fitter.by_mark(given or study.event_terms, followed, censored, "censoring")
        last = seen & ~ended
        last[:, :-1] &= ~followed[:, 1:]
        last[:, -1] = False
        if follow_up.censoring is not None:  # the study ended for them
            last &= ~follow_up.left
        weights[:, 1:] *= fitter.by_mark(study.event_terms, seen & ~ended, last, "leaving")[:, :-1]
    if follow_up.competing is not None and not study.allows_for_competing:
        competed = follow_up.competed
        weights *= fitter.by_mark(study.competing_terms, seen, competed, follow_up.competing)
    return np.nan_to_num(weights), fitter.notes


@dataclass
class _Fitter:
    """Fits dropout weights on some cells. Their warnings bear on the check alone, and become
    `notes`. So does the failure of a model that the user did not ask for."""

    study: EventStudy
    notes: list[str] = field(default_factory=list)

    def by_mark(self, terms: Formula, cells: np.ndarray, lost: np.ndarray, what: str) -> np.ndarray:
        """For being `lost` in a period, on that period's terms."""
        if not (lost & cells).any():
            return np.ones(cells.shape)
        try:
            return self.fitted(terms, cells, lost, what)
        except (InputError, ConvergenceError) as failure:
            if terms is self.study.censoring:
                raise
            self.notes.append(f"{NOT_WEIGHTED} for {what}, whose model failed. {failure}")
            return 1.0 * ~lost

    def fitted(
        self, terms: Formula, cells: np.ndarray, lost: np.ndarray | None, what: str
    ) -> np.ndarray:
        """For not being `lost`, or without that mask, for the outcome's being seen."""
        follow_up = self.study.follow_up
        panel, rows = follow_up.panel, follow_up.rows(cells)
        with gathered_cautions() as doubts:
            if lost is None:
                fitted = absence_weights(follow_up, terms, cells)
            else:
                fitted = loss_weights(follow_up, terms, cells, lost, what)
        self.notes.append(
            f"To check the natural course, the observed risk is weighted for {what} on "
            f"{terms.right_side!r}."
        )
        self.notes += [f"Of those weights: {doubt}" for doubt in doubts]
        values = np.zeros(panel.rows)
        values[rows] = fitted.values
        return panel.to_grid(values, 0.0)


def weighted_means(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of (subjects, visits) values, and each subject's share of their errors."""
    with np.errstate(invalid="ignore"):
        shares, values = weights / weights.sum(axis=0), np.nan_to_num(values)
    means = (shares * values).sum(axis=0)
    return means, shares * (values - means)


def observed_risk(
    event: np.ndarray, ended: np.ndarray, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted Aalen-Johansen risk of one kind of `event`, where `ended` marks every kind, and
    its standard error with the weights taken as known. With one kind it is Kaplan-Meier's."""
    hazard, of_hazard = weighted_means(event, weights)
    ending, of_ending = weighted_means(ended, weights)
    shares = incidence_influence(hazard, ending, of_hazard.T, of_ending.T)
    return cumulative_incidence(hazard, ending)[0], np.linalg.norm(shares, axis=1)
