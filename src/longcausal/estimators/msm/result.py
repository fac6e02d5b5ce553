"""What `msm` returns."""

from dataclasses import dataclass

from longcausal.core.choices import MsmEstimator
from longcausal.estimators.fit import Fit
from longcausal.estimators.gee.result import GeeFit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MSMFit(Fit):
    """A fit with its `form` ("point", "final" or "repeated") and the `weights` behind it, which
    G-computation does not have. A repeated outcome's `gee` holds the working correlation."""

    estimator: MsmEstimator
    form: str
    gee: GeeFit | None
