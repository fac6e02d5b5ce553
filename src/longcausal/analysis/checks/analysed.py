"""What a check looks at, and what it says."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from longcausal.analysis.calls import Call
from longcausal.analysis.roles import outcome_of, treatment_of
from longcausal.core.errors import InputError
from longcausal.core.results import Result
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.estimators.fit import Fit
from longcausal.estimators.msm.result import MSMFit
from longcausal.weights.weights import Weights

ALPHA = 0.05
NOT_RUN = "This check could not be run."


class Finding(NamedTuple):
    """`tone` is "ok", "warning", or "note" where the check applies but could not decide."""

    check: str
    source: str
    tone: str
    text: str


Judgement = tuple[str, str] | None


@dataclass(frozen=True)
class Analysed:
    """An analysis with its `result`. `weights` are all that it used, and `own_weights` those
    that the spec passed in. `named_treatment` is the spec's top-level treatment."""

    call: Call
    data: pd.DataFrame
    result: Result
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
        """The outcome's column, also where the formula transforms it."""
        return outcome_of(self.call, self.data.columns)

    @cached_property
    def treatment(self) -> str | None:
        """The call's own, or else the spec's, or else the model's only changing covariate."""
        if own := treatment_of(self.call, self.data.columns):
            return own
        if self.named_treatment in self._covariates:
            return self.named_treatment
        changing = [name for name in self.changing_covariates if name != self.outcome]
        return changing[0] if len(changing) == 1 and self.panel.time else None

    @cached_property
    def _covariates(self) -> list[str]:
        if "formula" not in self.call.options:
            return []
        formula = Formula(self.call.options["formula"], self.data.columns)
        return list(dict.fromkeys(feature.column for feature in formula.predictors.values()))

    @cached_property
    def changing_covariates(self) -> list[str]:
        """The formula's columns that change over a subject's visits, and not with time alone."""
        panel = self.panel
        changing = [name for name in self._covariates if name != panel.time and self.varies(name)]
        if 2 * panel.n_visits > panel.rows:  # times of their own determine every column
            return changing
        return [name for name in changing if panel.varies_within_visit(self.data[name].to_numpy())]

    def varies(self, column: str | None) -> bool:
        """Whether a column changes over a subject's visits."""
        if column is None:
            return False
        return self.panel.varies_within_subject(self.data[column].to_numpy())

    @property
    def repeated(self) -> bool:
        """Whether the analysis is of an outcome at every visit."""
        once = isinstance(self.result, MSMFit) and self.result.form != "repeated"
        return not once and self.varies(self.outcome)

    @property
    def treatment_call(self) -> Call:
        """The call that holds the options of the treatment weights."""
        return self.call.weights_for("treatment") or self.call

    def require_schedule(self) -> None:
        if self.panel.time is None:
            raise InputError("It needs the order of the visits: set time, or number_visits_by.")

    @property
    def corr(self) -> str:
        """The working correlation; an estimator without that option has independence."""
        return self.settings.get("corr", "independence")

    def options(self, *names: str) -> dict[str, Any]:
        """Those of these options that are set, to pass on to another function."""
        return {name: self.settings[name] for name in names if self.settings.get(name) is not None}


def largest_shift(fit: Result, other: Fit) -> str:
    """How far another fit moves the estimates, in words."""
    assert isinstance(fit, Fit)
    shifts = (other.params - fit.params).abs() / fit.bse.replace(0, np.nan)
    return f"by up to {shifts.max():.2f} standard errors ({shifts.idxmax()})"


def weights_of(result: Result) -> Weights | None:
    """The estimated weights that a result is, or rests on."""
    if isinstance(result, Weights):
        return result
    return result.weights if isinstance(result, Fit) else None
