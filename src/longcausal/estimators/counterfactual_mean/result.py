"""What `counterfactual_mean` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from longcausal.estimators.comparison import RegimeFit
from longcausal.weights.weights import Weights


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class CounterfactualMeanFit(RegimeFit):
    """With `regime`, a fit with the single term "mean", and the `weights` behind it. With
    `regimes`, the terms compare them, and `regime_weights` holds each one's weights by name.

    For an event, the table "at_risk" counts each regime's followers and their events by period.
    """

    # None with `regimes`. `Any` spares the callers who give `regime` a check for that.
    weights: Weights | Any = field()
    regime_weights: Mapping[str, Weights] = field(default_factory=dict)

    def tables(self) -> dict[str, pd.DataFrame]:
        """With `regimes`, the tables of the weights have a column that names the regime."""
        tables = super().tables()
        if len(self.over_time) == 1:  # it only repeats the estimate
            del tables["over_time"]
        by_regime = {name: weights.tables() for name, weights in self.regime_weights.items()}
        for table in next(iter(by_regime.values()), ()):
            parts = {name: own[table] for name, own in by_regime.items()}
            filled = {name: part for name, part in parts.items() if len(part)} or parts
            tables[table] = (
                pd.concat(filled, names=["regime"]).reset_index(0).reset_index(drop=True)
            )
        return tables
