"""What a check looks at, and what it says."""

from collections.abc import Sequence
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

# The level of each check that tests. Three can apply at once, which keeps them within 5% together.
ALPHA = 0.015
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
    that the spec passed in. `named_treatment` is the spec's top-level treatment, and `cautions`
    are the warnings that the report gives already."""

    call: Call
    data: pd.DataFrame
    result: Result
    weights: Weights | None
    own_weights: Weights | None
    named_treatment: str | None
    cautions: Sequence[str] = ()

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
    def stated_treatment(self) -> str | None:
        """The call's own, or else the spec's if the model holds it."""
        named = self.named_treatment if self.named_treatment in self.covariates else None
        return treatment_of(self.call, self.data.columns) or named

    @cached_property
    def treatment(self) -> str | None:
        """The stated one, or else the model's only changing covariate."""
        if self.stated_treatment:
            return self.stated_treatment
        changing = [name for name in self.changing_covariates if name != self.outcome]
        return changing[0] if len(changing) == 1 and self.panel.time else None

    @cached_property
    def formula(self) -> Formula | None:
        text = self.call.options.get("formula")
        return None if text is None else Formula(text, self.data.columns)

    @cached_property
    def covariates(self) -> list[str]:
        """The columns on the formula's right side."""
        features = self.formula.predictors.values() if self.formula else ()
        return list(dict.fromkeys(feature.column for feature in features))

    @cached_property
    def changing_covariates(self) -> list[str]:
        """The formula's columns that change over a subject's visits, and not with time alone."""
        panel = self.panel
        changing = [name for name in self.covariates if name != panel.time and self.varies(name)]
        if 2 * panel.n_visits > panel.rows:  # times of their own determine every column
            return changing
        return [name for name in changing if not panel.shape.set_by_visit(name)]

    def varies(self, column: str | None) -> bool:
        """Whether a column changes over a subject's visits."""
        if column is None:
            return False
        return not self.panel.shape.fixed(column)

    @property
    def event(self) -> bool:
        """Whether the outcome is an event that ends a subject's follow-up."""
        if self.outcome is None or not self.panel.has_schedule:
            return False
        return self.panel.shape.ending_code(self.outcome) is not None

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

    def options_of_model(self) -> dict[str, Any]:
        """The options that a diagnostic needs to fit the same marginal model."""
        if self.options("trials"):
            raise InputError("It has no test for successes out of trials.")
        return self.options("id", "time", "family", "link", "offset", "reference")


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
