"""Scikit-learn estimators as models of a mean or of the chances of some levels.

scikit-learn is optional, so it is imported only when a learner is asked for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np

from longcausal.core.choices import LearnerName, LearnerRole
from longcausal.core.errors import ConvergenceError, InputError, check_choice
from longcausal.core.streams import stream

STACKING_FOLDS = 3


@dataclass(frozen=True)
class Candidate:
    """The estimator for a response that is a code, and that for one from 0 to 1."""

    for_codes: Any
    for_fractions: Any


@dataclass(frozen=True)
class Learner:
    """One candidate, or the mix of several that predicts best in cross-validation. A regressor is
    given `low` + `span` times each fraction, since a user's penalty may suit those units alone."""

    name: str
    candidates: Sequence[Candidate]
    seed: int
    of_the_user: bool = False
    low: float = 0.0
    span: float = 1.0

    def in_units(self, low: float, span: float) -> "Learner":
        return replace(self, low=low, span=span) if self.of_the_user else self

    def predict(
        self, label: str, terms: np.ndarray, response: np.ndarray, new: np.ndarray, levels: int = 2
    ) -> np.ndarray:
        """Fit, and give the chances (rows, levels) for `new` values of the terms.

        The `response` holds codes. With two levels it may be a fraction: the chance of the second.
        """
        from sklearn import config_context

        shares = np.eye(levels)[response.astype(int)] if levels > 2 else _both(response)
        try:
            with config_context(enable_metadata_routing=False):
                mix = self._mix(terms, shares)
                found = sum(
                    part * self._fitted(candidate, terms, shares, new)
                    for candidate, part in zip(self.candidates, mix, strict=True)
                    if part
                )
        except Exception as error:  # a user's estimator may raise anything
            raise ConvergenceError(
                f"The learner {self.name} failed in the {label}, on {len(terms):,} rows: {error} "
                "Choose another learner or other settings."
            ) from error
        if not np.isfinite(found).all():
            raise ConvergenceError(
                f"The learner {self.name} predicts no number for some rows of the {label}. "
                "Choose another learner or other settings."
            )
        return np.asarray(found)

    def _mix(self, terms: np.ndarray, shares: np.ndarray) -> np.ndarray:
        from scipy.optimize import nnls

        first = np.eye(len(self.candidates))[0]
        if len(first) == 1 or len(terms) < STACKING_FOLDS:
            return first
        fold = stream(self.seed, "stacking").permutation(len(terms)) % STACKING_FOLDS
        guesses = np.empty((*shares.shape, len(first)))
        for held in np.arange(STACKING_FOLDS)[:, None] == fold:
            for k, candidate in enumerate(self.candidates):
                guesses[held, :, k] = self._fitted(
                    candidate, terms[~held], shares[~held], terms[held]
                )
        mix = nnls(guesses.reshape(-1, len(first)), shares.ravel())[0]
        return mix / mix.sum() if mix.any() else first

    def _fitted(
        self, candidate: Candidate, terms: np.ndarray, shares: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        varying = np.ptp(terms, axis=0) > 0
        if not varying.any() or not np.ptp(shares, axis=0).any():
            return np.tile(shares.mean(axis=0), (len(new), 1))
        terms, new = terms[:, varying], new[:, varying]
        coded = bool(np.isin(shares, (0, 1)).all())
        estimator = candidate.for_codes if coded else candidate.for_fractions
        if not hasattr(estimator, "predict_proba"):
            return self._regressed(estimator, terms, shares, new)
        model = self._fresh(estimator)
        if coded:
            model.fit(terms, shares.argmax(axis=1))
        elif keyword := _weight_keyword(model):
            # A row counts once for each class, by its share: the fraction's own likelihood.
            rows, codes = np.nonzero(shares)
            model.fit(terms[rows], codes, **{keyword: shares[rows, codes]})
        else:  # a class drawn with that chance has the same mean, at the cost of some noise
            drawn = stream(self.seed, "classes").random(len(terms)) < shares[:, 1]
            if drawn.all() or not drawn.any():
                return np.tile(shares.mean(axis=0), (len(new), 1))
            model.fit(terms, drawn.astype(int))
        found = np.zeros((len(new), shares.shape[1]))
        found[:, model.classes_] = model.predict_proba(new)
        return found

    def _regressed(
        self, estimator: Any, terms: np.ndarray, shares: np.ndarray, new: np.ndarray
    ) -> np.ndarray:
        def mean(share: np.ndarray) -> np.ndarray:
            model = self._fresh(estimator).fit(terms, self.low + self.span * share)
            return np.clip((np.ravel(model.predict(new)) - self.low) / self.span, 0, 1)

        if shares.shape[1] == 2:
            return _both(mean(shares[:, 1]))
        found = np.column_stack([mean(share) for share in shares.T]) + np.finfo(float).tiny
        return found / found.sum(axis=1, keepdims=True)

    def _fresh(self, estimator: Any) -> Any:
        """An unfitted copy, in which whatever was left to chance follows the seed."""
        from sklearn.base import clone

        model, state = clone(estimator), int(stream(self.seed, "learner").integers(2**31))
        unset = [k for k, v in model.get_params().items() if v is None and "random_state" in k]
        return model.set_params(**dict.fromkeys(unset, state))


def _both(fraction: np.ndarray) -> np.ndarray:
    return np.column_stack([1 - fraction, fraction])


def _weight_keyword(model: Any) -> str | None:
    """The argument by which its fit takes weights, through any pipelines."""
    from sklearn.pipeline import Pipeline
    from sklearn.utils.validation import has_fit_parameter

    if isinstance(model, Pipeline):
        name, last = model.steps[-1]
        return (inner := _weight_keyword(last)) and f"{name}__{inner}"
    return "sample_weight" if has_fit_parameter(model, "sample_weight") else None


def read_learners(learners: Any, seed: int) -> dict[str, Learner]:
    """The option `learners`, by role. A role that it leaves out keeps its formula."""
    if not isinstance(learners, Mapping):
        learners = dict.fromkeys(get_args(LearnerRole), learners)
    for role in learners:
        check_choice("role of a learner", role, LearnerRole)
    return {role: _learner(given, seed) for role, given in learners.items() if given is not None}


def _learner(given: Any, seed: int) -> Learner:
    if isinstance(given, str):
        check_choice("learner", given, LearnerName)
    try:
        from sklearn.base import is_classifier

        from longcausal.models.named_learners import named_estimators
    except ImportError as error:
        raise InputError(
            "learners needs scikit-learn, which cannot be imported. Install it with "
            "`pip install scikit-learn`, or leave learners out to fit the formulas. "
            f"({error})"
        ) from None
    if isinstance(given, str):
        return Learner(repr(given), [Candidate(*pair) for pair in named_estimators(given)], seed)
    methods = ("fit", "predict", "get_params")
    if isinstance(given, type) or not all(hasattr(given, method) for method in methods):
        raise InputError(
            "A learner is a name such as 'forest', or a scikit-learn estimator such as "
            f"RandomForestRegressor(), with its brackets; not {str(given)[:60]!r}."
        )
    name = type(given).__name__
    if is_classifier(given) and not hasattr(given, "predict_proba"):
        raise InputError(
            f"The classifier {name} gives classes but no probabilities. Wrap it in "
            "CalibratedClassifierCV, or use a regressor."
        )
    return Learner(name, [Candidate(given, given)], seed, of_the_user=True)
