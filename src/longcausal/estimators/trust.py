"""When an interval cannot be trusted, because a few subjects dominate it."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from longcausal.core.choices import GeeVcov
from longcausal.core.errors import first_few
from longcausal.core.jackknife import degrees_of_freedom
from longcausal.estimators.leverage import Leverage

# With this many degrees of freedom and no more leverage, the jackknife agrees with the sandwich.
MANY_DF, LITTLE_LEVERAGE = 100, 0.1
# A 95% interval that should be this much wider covers about 90%, since the jackknife's runs wide.
TOO_NARROW = 1.25
# The intercept and a long category's levels are seldom the question, and some stray by chance.
MUCH_TOO_NARROW, MANY_LEVELS = 1.5, 5
# With less than this, no subject pulls the fit, and only an outlier's own t widens the interval.
LEAST_PULL = 1.03


def worth_checking(influence: np.ndarray, leverage: Leverage) -> bool:
    """Whether the jackknife might disagree with the sandwich. Most large studies skip its cost."""
    return leverage.largest > LITTLE_LEVERAGE or degrees_of_freedom(influence).min() < MANY_DF


def lone_subject_doubts(leverage: Leverage) -> list[str]:
    if not leverage.alone:
        return []
    return [
        f"Standard errors are too small for {first_few(leverage.terms)}, because a single subject "
        f"({first_few(leverage.alone)}) determines the estimate, and one subject cannot show how "
        "subjects vary. Merge rare categories or drop the term."
    ]


def _half_widths(error: np.ndarray, df: float | np.ndarray | None) -> np.ndarray:
    from scipy.special import ndtri, stdtrit

    return error * (ndtri(0.975) if df is None else stdtrit(df, 0.975))


def _limits(terms: Sequence[str]) -> np.ndarray:
    blocks = [re.sub(r"\[[^\]]*\]", "[]", term) if "[T." in term else term for term in terms]
    sizes = Counter(blocks)
    aside = [b == "Intercept" or sizes[b] + 1 >= MANY_LEVELS for b in blocks]
    return np.where(np.logical_and(aside, len(terms) > 1), MUCH_TOO_NARROW, TOO_NARROW)


def narrow_interval_doubts(
    terms: Sequence[str], error: np.ndarray, df: float | None, steps: np.ndarray, vcov: GeeVcov
) -> list[str]:
    """Compare the intervals of these standard errors with those of the jackknife's `steps`."""
    spread = np.linalg.norm(steps, axis=0)
    sound = _half_widths(spread, degrees_of_freedom(steps))
    ratio = np.divide(sound, _half_widths(error, df), np.ones_like(sound), where=error > 0)
    pulled = (spread > LEAST_PULL * error) | (ratio > MUCH_TOO_NARROW)
    if not (narrow := pulled & (ratio > _limits(terms))).any():
        return []
    order = [k for k in np.argsort(-ratio, kind="stable") if narrow[k]]
    cause = "a few subjects dominate the estimate"
    if vcov == "model":
        cause = "the working covariance does not fit or subjects are few"
    times = f"{ratio[order[0]]:.1f}" if ratio[order[0]] < 100 else "over 100"
    return [
        f"The interval for {first_few(terms[k] for k in order)} is probably too narrow, because "
        f"{cause}: the jackknife's is {times} times as wide. Use vcov='jackknife'."
    ]
