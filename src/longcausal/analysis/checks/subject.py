"""What a check looks at, and what it says."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longcausal.analysis.calls import Call
from longcausal.analysis.roles import outcome_of, treatment_of
from longcausal.core.results import Fit
from longcausal.data.panel import Panel
from longcausal.weights.weights import Weights

ALPHA = 0.05


class Finding(NamedTuple):
    """`tone` is "ok", "warning", or "note" where the check applies but could not decide."""

    check: str
    source: str
    tone: str
    text: str


Verdict = tuple[str, str] | None


@dataclass(frozen=True)
class Subject:
    """An analysis with its `result`. `weights` are all that it used, and `own_weights` those
    that the spec passed in. `named_treatment` is the spec's top-level treatment."""

    call: Call
    data: pd.DataFrame
    result: Any
    weights: Weights | None
    own_weights: Weights | None
    named_treatment: str | None

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.call.settings

    @cached_property
    def panel(self) -> Panel:
        return Panel(self.data, *(self.settings.get(k) for k in ("id", "time", "reference")))

    @cached_property
    def outcome(self) -> str | None:
        return outcome_of(self.call, self.data.columns)

    @cached_property
    def treatment(self) -> str | None:
        return treatment_of(self.call, self.data.columns) or self.named_treatment

    def varies(self, column: str | None) -> bool:
        """Whether a column changes over a subject's visits."""
        if column is None or self.panel.time is None:
            return False
        return self.panel.varies_within_subject(self.data[column].to_numpy())

    @property
    def repeated(self) -> bool:
        """Whether the analysis is of an outcome at every visit."""
        return getattr(self.result, "form", "repeated") == "repeated" and self.varies(self.outcome)

    def options(self, *names: str) -> dict[str, Any]:
        """Those of these options that are set, to pass on to another function."""
        return {name: self.settings[name] for name in names if self.settings.get(name) is not None}


def largest_shift(fit: Fit, other: Fit) -> str:
    """How far another fit moves the estimates, in words."""
    shifts = (other.params - fit.params).abs() / fit.bse.replace(0, np.nan)
    return f"by up to {shifts.max():.2f} standard errors ({shifts.idxmax()})"
