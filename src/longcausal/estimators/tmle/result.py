"""The result of `tmle`."""

from dataclasses import dataclass

from longcausal.core.choices import TmleEstimator
from longcausal.estimators.comparison import RegimeFit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class TMLEFit(RegimeFit):
    """Each regime's mean or risk at the last time, with differences and ratios, by `estimator`.

    For an event, `over_time` has them for every time, and `restricted_mean` compares the mean
    times free of it (or lost to it, where a competing event is allowed for). The table "followers"
    counts each regime's followers at each visit, and how many of their weights met the bound.
    """

    estimator: TmleEstimator
