"""The marginal structural model of one outcome: after a point or a time-varying treatment."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from longcausal.core import sandwich
from longcausal.core.errors import InputError
from longcausal.core.families import Family
from longcausal.core.status import first_failure
from longcausal.data.design import Design, build_design, missing_predictors, usable_rows
from longcausal.data.formula import Formula
from longcausal.data.panel import Panel
from longcausal.estimators.counterfactual_mean.setup import complete_subjects
from longcausal.estimators.fit import Fit
from longcausal.estimators.inference import Inference, Scores, infer
from longcausal.estimators.msm.kernel import Equations, Standardised, Weighted
from longcausal.estimators.msm.point import complete_rows, outcome_values, point_designs
from longcausal.models.regression import Conditioned
from longcausal.weights.applied import AppliedWeights
from longcausal.weights.compatibility import unstabilised
from longcausal.weights.fitting import visit_major
from longcausal.weights.gaps import unbroken
from longcausal.weights.options import WeightOptions
from longcausal.weights.treatment import fit_treatment, treatment_levels
from longcausal.weights.weights import Weights


@dataclass(frozen=True)
class StructuralModels:
    """The formulas of one call, and the `options` of its treatment weights."""

    structural: Formula
    treatment: Formula
    numerator: Formula | None
    outcome: Formula | None
    family: Family
    options: WeightOptions

    def weights(self, panel: Panel, censoring: Weights | None) -> Weights:
        fitted = Weights([fit_treatment(panel, self.treatment, self.options, self.numerator)])
        return fitted if censoring is None else fitted * censoring


@dataclass(frozen=True)
class StructuralProblem:
    """Estimating equations on some `rows` of a panel, given how often each of them occurs."""

    panel: Panel
    rows: np.ndarray
    equations: Callable[[np.ndarray | None], Equations]
    weights: Weights | None
    design: Design
    columns: Conditioned
    dropped: Mapping[str, int]
    notes: tuple[str, ...] = ()

    def fit(self, inference: Inference, family: Family) -> Fit:
        applied, subject = AppliedWeights(self.weights, self.panel), self.panel.subject[self.rows]
        equations, weights = self.equations(None), self._used(applied.values[None])
        solution = equations.solve(weights)
        label, basis = "marginal structural model", self.columns.basis
        advice = "If a few weights dominate, set cap." if self.weights else ""
        self.columns.refuse_failure(label, solution.status[0], solution.last[0], advice)

        def refit(frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, status = applied.refit(frequency)
            again = self.equations(frequency[:, subject]).solve(self._used(values))
            return again.coef @ basis.T, first_failure(status, again.status)

        rowwise = equations.scores(solution.coef, weights)
        scores = Scores(
            sandwich.sum_by(subject, rowwise.by_subject[0], self.panel.n_subjects)[None],
            rowwise.information,
            sandwich.sum_by(self.rows, rowwise.sensitivity[0], self.panel.rows)[None],
        )
        influence = scores.influence(inference.allowing_for(applied))[0] @ basis.T
        return Fit.of(
            self.design.names,
            basis @ solution.coef[0],
            infer(inference, influence, applied.ids, refit, self.panel.rows),
            title="",
            nobs=len(self.rows),
            n_subjects=len(np.unique(subject)),
            family=family,
            design=self.design,
            weights=self.weights,
            dropped=self.dropped,
            notes=[*self.panel.notes, *applied.notes, *self.notes],
        )

    def _used(self, values: np.ndarray) -> np.ndarray:
        """Without weights, the doubly robust equation is G-computation."""
        return np.nan_to_num(values[:, self.rows]) * (self.weights is not None)


def _subset(panel: Panel, kept: np.ndarray) -> Panel:
    part = panel if kept.all() else Panel(panel.data[kept], panel.id, panel.time, panel.reference)
    if part.n_subjects < 2:
        raise InputError("Only one subject has usable data. Check the id column.")
    return part


def point_problem(
    panel: Panel, models: StructuralModels, estimator: str, censoring: Weights | None
) -> StructuralProblem:
    """Rows that lack only the outcome are kept where the estimator can speak for them."""
    formulas = [models.structural, models.treatment, models.numerator, models.outcome]
    treatment_levels(models.treatment, panel)
    kept, dropped = complete_rows(
        panel,
        models.treatment.response_column,
        [formula for formula in formulas if formula is not None],
        None if censoring is not None or estimator == "gcomp" else models.structural,
    )
    panel = _subset(panel, kept)
    if models.outcome is None:
        everyone = np.ones(panel.rows, dtype=bool)
        return _weighted_problem(panel, models, censoring, everyone, dropped)

    outcome = outcome_values(models.structural, panel, models.family)
    observed, treatment = ~np.isnan(outcome), treatment_levels(models.treatment, panel)
    designs = point_designs(
        panel, treatment, observed, models.structural, models.outcome, models.numerator
    )

    def equations(count: np.ndarray | None) -> Standardised:
        arrays = treatment.codes[None], np.nan_to_num(outcome)[None]
        return Standardised(designs.copies, *arrays, models.family, observed[None], count)

    predicted, label = equations(None).outcome_fit, f"outcome model {models.outcome.text!r}"
    designs.outcome_columns.refuse_failure(label, predicted.status[0], predicted.last[0])
    censoring, notes = unstabilised(censoring, "for double robustness")
    if lacking := int((~observed).sum()):
        notes.append(f"{lacking:,} rows lack the outcome; their predictions are averaged too.")
    weights = models.weights(panel, censoring) if estimator == "dr" else None
    rows = np.arange(panel.rows)
    return StructuralProblem(
        panel,
        rows,
        equations,
        weights,
        designs.structural,
        designs.columns,
        dropped,
        tuple(notes),
    )


def final_problem(
    panel: Panel, models: StructuralModels, censoring: Weights | None
) -> StructuralProblem:
    """The outcome and the model's terms come from the last visit's row."""
    dropped: dict[str, int] = {}
    if (gaps := models.options.gaps) != "skip":
        treatment = treatment_levels(models.treatment, panel)
        unbroken(~np.isnan(visit_major(panel, treatment.codes)), panel, treatment.name, gaps)
        outcome = next(
            iter(models.structural.features_in(models.structural.response or "").values())
        )
        kept, dropped = complete_subjects(
            outcome.column,
            models.treatment.text,
            panel,
            censoring is not None,
            models.options.delay,
        )
        panel = _subset(panel, kept)
    return _weighted_problem(panel, models, censoring, panel.visit == panel.n_visits - 1, dropped)


def _weighted_problem(
    panel: Panel,
    models: StructuralModels,
    censoring: Weights | None,
    wanted: np.ndarray,
    dropped: Mapping[str, int],
) -> StructuralProblem:
    weights = models.weights(panel, censoring)
    values = AppliedWeights(weights, panel).values
    outcome = outcome_values(models.structural, panel, models.family)
    needs = {
        f"{models.structural.response_name} missing": ~pd.isna(outcome),
        **missing_predictors(build_design(models.structural, panel)),
        "no weight": values > 0,
    }
    kept, lacking = usable_rows({why: usable[wanted] for why, usable in needs.items()})
    rows = np.flatnonzero(wanted)[kept]
    design = build_design(models.structural, panel, np.isin(np.arange(panel.rows), rows))
    design.check_rank(rows, "marginal structural model")
    columns = Conditioned.of(design.matrix[rows], design.names)

    def equations(count: np.ndarray | None) -> Weighted:
        return Weighted(columns.design, outcome[None, rows], models.family, count)

    return StructuralProblem(
        panel, rows, equations, weights, design, columns, {**dropped, **lacking}
    )
