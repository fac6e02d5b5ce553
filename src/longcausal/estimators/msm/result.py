"""What `msm` returns."""

from dataclasses import dataclass

import pandas as pd

from longcausal.core.choices import MsmEstimator
from longcausal.estimators.comparison import RegimeFit
from longcausal.estimators.fit import Fit
from longcausal.estimators.gee.result import GeeFit


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class MSMFit(Fit):
    """A fit with its `form` ("point", "final", "repeated" or "event") and the `weights` behind it,
    which G-computation does not have. A repeated outcome's `gee` holds the working correlation.

    For an event the terms are the hazard model's. `risks` compares the regimes at the last time,
    `over_time` at every time, and `restricted_mean` over all of follow-up; each is None if the
    model implies no risks. `competing_hazard` is the model of a competing event.
    """

    estimator: MsmEstimator
    form: str
    gee: GeeFit | None
    risks: RegimeFit | None = None
    competing_hazard: Fit | None = None

    @property
    def over_time(self) -> pd.DataFrame | None:
        return None if self.risks is None else self.risks.over_time

    @property
    def restricted_mean(self) -> Fit | None:
        return None if self.risks is None else self.risks.restricted_mean

    def tables(self) -> dict[str, pd.DataFrame]:
        """The table "estimates", those of any weights, and for an event "risks", "risks_over_time",
        "restricted_mean" and "competing_hazard"."""
        renamed = {"estimates": "risks", "over_time": "risks_over_time"}
        risks = {} if self.risks is None else self.risks.tables()
        tables = super().tables() | {renamed.get(name, name): risks[name] for name in risks}
        if self.competing_hazard is not None:
            tables["competing_hazard"] = self.competing_hazard.tidy()
        return tables
