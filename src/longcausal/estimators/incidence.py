"""From the hazards of each period to the risk of an event, and to its errors."""

import numpy as np


def cumulative_incidence(own: np.ndarray, ending: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The risk of the event, and the chance of being free of every kind, by the end of each period.

    Among those at risk as a period begins, `own` (..., periods) is the chance of the event and
    `ending` that of any kind. This is Aalen and Johansen's product, or for one kind Kaplan and
    Meier's.
    """
    free, added = np.cumprod(1 - ending, axis=-1), np.array(own, dtype=float)
    added[..., 1:] *= free[..., :-1]
    return np.cumsum(added, axis=-1), free


def incidence_influence(
    own: np.ndarray, ending: np.ndarray, of_own: np.ndarray, of_ending: np.ndarray
) -> np.ndarray:
    """The subjects' shares (periods, subjects) of the risk's error, from their shares of the errors
    of those two chances."""
    added, free, of_free = np.empty(of_own.shape), 1.0, np.zeros(of_own.shape[-1])
    for period in range(len(own)):
        added[period] = of_free * own[period] + free * of_own[period]
        of_free = of_free * (1 - ending[period]) - free * of_ending[period]
        free *= 1 - ending[period]
    return np.cumsum(added, axis=0)
