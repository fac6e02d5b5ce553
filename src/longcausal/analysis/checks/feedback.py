"""The check that earlier outcomes do not steer the treatment in a way that the analysis ignores."""

import numpy as np

from longcausal.analysis.checks.analysed import ALPHA, Analysed, Judgement
from longcausal.analysis.roles import is_continuous, treatment_model
from longcausal.core.families import BINOMIAL, GAUSSIAN
from longcausal.data.design import build_design, response_values
from longcausal.data.formula import Formula, quote
from longcausal.diagnostics.added_terms import AddedTerms, other_visits
from longcausal.diagnostics.feedback.api import feedback_tests
from longcausal.weights.options import WeightOptions

# Any one of this many of `feedback_tests` can reject a working correlation.
TESTS_OF_CORRELATION = 3


def feedback(analysed: Analysed) -> Judgement:
    """For a time-varying treatment whose repeated outcome is analysed by a marginal model."""
    treatment, shape = analysed.treatment, analysed.panel.shape
    if treatment not in analysed.covariates or not analysed.repeated or analysed.event:
        return None
    if shape.fixed(treatment) or shape.tells_time(treatment):
        return None
    analysed.require_schedule()
    delay = analysed.treatment_call.options.get("delay")
    if model := treatment_model(analysed.call):
        return _beyond_model(analysed, Formula(model, analysed.data.columns), delay or 0)
    independent = analysed.corr == "independence"
    tests = feedback_tests(
        analysed.settings["formula"],
        analysed.data,
        treatment=treatment,
        delay=delay,
        alpha=ALPHA if independent else ALPHA / TESTS_OF_CORRELATION,
        **analysed.options_of_model(),
    )
    if tests.causal is False or (tests.gee_valid is False and not independent):
        return "warning", tests.conclusion
    return "ok" if tests.causal and (tests.gee_valid or independent) else "note", tests.conclusion


def _beyond_model(analysed: Analysed, model: Formula, delay: int) -> Judgement:
    y, a = str(analysed.outcome), analysed.treatment
    if y in model.columns:
        return "ok", f"The treatment model holds {y}, so the weights allow for feedback."
    p = _p_value(analysed, model, delay)
    if np.isnan(p):
        return "note", f"Whether earlier {y} predicts {a} could not be tested."
    beyond = f"{a} beyond the treatment model's terms (p = {p:.2g})"
    if p >= ALPHA:
        return "ok", f"Earlier {y} was not found to predict {beyond}."
    term = quote(y) if delay else f"lag({quote(y)})"
    return "warning", (
        f"Earlier {y} predicts {beyond}, so the weights may leave confounding. Add {term} to "
        "that model."
    )


def _p_value(analysed: Analysed, model: Formula, delay: int) -> float:
    """The score test of the outcome's history in the treatment model, where treatment was open
    to choice. Several levels are tested one by one, with Bonferroni's correction."""
    panel, settings = analysed.panel, analysed.treatment_call.settings
    shape, treatment, y = panel.shape, model.response_column, str(analysed.outcome)
    codes = shape.codes(treatment)
    before = np.append(codes, np.nan)[panel.shifted_rows(1)]
    continuous = is_continuous(analysed.treatment_call)
    settled = (
        [1] if settings["absorbing"] else [] if continuous else shape.absorbing_codes(treatment)
    )
    rows = ~shape.settled_visits(treatment)[panel.visit] & ~np.isin(before, settled)
    rows &= (panel.visit >= 1 - delay) & ~np.isnan(codes)

    design = build_design(model, panel)
    matrix = np.where(design.first_visit <= panel.visit[:, None], design.matrix, 0.0)
    # As in the weights, a visit too early for a lag has a model of its own.
    pooled = WeightOptions.among(settings).pooled
    block = np.minimum(panel.visit, design.first_visit.max()) if pooled else panel.visit
    base = {
        f"{name}{panel.describe_visit(visit)}": np.where(block == visit, column, 0.0)
        for visit in np.unique(block[rows])
        for name, column in zip(design.names, matrix.T, strict=True)
    }
    # A trend that the outcome shares with the treatment is no feedback.
    grid = panel.to_grid(panel.numbers(y))
    means = np.nansum(grid, axis=0) / np.maximum((~np.isnan(grid)).sum(axis=0), 1)
    added = other_visits(y, panel.from_grid(grid - means), panel, 1 - delay, later=False)
    if continuous:
        family, responses = GAUSSIAN, [response_values(model, panel)]
    else:
        levels = np.unique(codes[rows])
        tested = levels[1:] if len(levels) <= 2 else levels
        family, responses = BINOMIAL, [1.0 * (codes == code) for code in tested]
    p_values = [
        AddedTerms("treatment model", response, family, base, added, panel, rows)
        .regression()
        .score_test()
        .p_value
        for response in responses
    ]
    return float(np.minimum(len(p_values) * np.min(p_values), 1)) if p_values else np.nan
