"""Marginal structural models: the mean outcome as a function of the treatment given to all."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from longcausal.core.cautions import caution
from longcausal.core.choices import (
    CapOn,
    Corr,
    Estimand,
    FamilyName,
    Gaps,
    History,
    LinkName,
    MsmEstimator,
    Separation,
    TreatmentFamily,
    WeightedVcov,
    WeightLevel,
    WeightMethod,
)
from longcausal.core.errors import InputError, check_choice, check_count
from longcausal.core.families import get_family
from longcausal.core.options import UNUSED_DRAWS, Unused, needing_visits, public
from longcausal.core.tables import Table
from longcausal.data.design import response_values
from longcausal.data.formula import Formula, quote
from longcausal.data.panel import Panel
from longcausal.estimators.counterfactual_mean.setup import event_doubts
from longcausal.estimators.fit import Fit
from longcausal.estimators.gee.api import gee_on_panel
from longcausal.estimators.gee.options import GeeOptions
from longcausal.estimators.inference import Inference
from longcausal.estimators.msm.cautions import cautions, dropout_doubts
from longcausal.estimators.msm.kernel import ESTIMATORS
from longcausal.estimators.msm.point import outcome_formula
from longcausal.estimators.msm.result import MSMFit
from longcausal.estimators.msm.setup import StructuralModels, final_problem, point_problem
from longcausal.models.outcomes import doubt_final
from longcausal.weights.compatibility import check_further_weights, weighting_doubts
from longcausal.weights.methods.scope import check_estimator
from longcausal.weights.options import TUNING_OPTIONS, UNUSED_WEIGHT_OPTIONS, WeightOptions
from longcausal.weights.weights import Weights

_LABEL = "marginal structural model"


@public(
    UNUSED_DRAWS,
    Unused(
        ["weights", *TUNING_OPTIONS],
        lambda call: call.estimator == "gcomp",
        "G-computation uses no weights",
    ),
    Unused(
        ["outcome_model"],
        lambda call: call.estimator == "iptw",
        "only estimator='gcomp' and estimator='dr' use it",
    ),
    needing_visits("gaps"),
    *UNUSED_WEIGHT_OPTIONS,
)
def msm(
    formula: str,
    data: Table,
    *,
    treatment: str,
    outcome_model: str | None = None,
    estimator: MsmEstimator = "iptw",
    family: FamilyName = "gaussian",
    treatment_family: TreatmentFamily | None = None,
    numerator: str | None = None,
    id: str | None = None,
    time: str | None = None,
    link: LinkName | None = None,
    weights: Weights | None = None,
    repeated: bool | None = None,
    level: WeightLevel = "occasion",
    corr: Corr = "independence",
    method: WeightMethod = "mle",
    tolerance: float = 0.0,
    estimand: Estimand = "ate",
    by_period: bool = False,
    by_history: bool = False,
    history: History = "current",
    absorbing: bool = False,
    delay: int = 0,
    clip: float | None = None,
    cap: float | None = None,
    cap_on: CapOn = "weight",
    ridge: float | None = None,
    separation: Separation = "refuse",
    gaps: Gaps = "refuse",
    vcov: WeightedVcov = "robust",
    draws: int = 1000,
    seed: int = 0,
    reference: Mapping[str, Any] | None = None,
) -> MSMFit:
    """Fit E(Y under treatment a | V) = m(a, V), a regression on the treatment and modifiers V.

    With terms Z, weights w = h(A, V) / P(A | W) and predictions Q from the outcome model,
    `iptw` solves sum w Z (Y - m) = 0, `gcomp` solves sum sum_a h(a, V) Z_a (Q_a - m_a) = 0, and
    `dr` adds sum w Z (Y - Q) to that. h is 1, or the numerator's probability.

    >>> msm("y ~ a * v", data, treatment="a ~ v + w", outcome_model="y ~ a * v + w", estimator="dr")
    >>> msm("y ~ a + lag(a)", data, treatment="a ~ x + lag(a)", numerator="lag(a)",
    ...     id="id", time="time")

    Args:
        treatment: the treatment column on its confounders; for "gcomp", the column will do.
        outcome_model: the outcome on treatment and confounders, for "gcomp" and "dr".
        numerator: a right-hand side in V and past treatment, such as "1", that stabilises.
        id, time: `time` makes the treatment time-varying, which needs "iptw". With `id` alone,
            each row is a point treatment and the errors allow for a subject's several rows.
            Either way, a treatment that is fixed within subject has one weight a subject.
        weights: censoring or dropout weights from `dropout_weights`.
        repeated: model the outcome at every visit, or (False) at the last. By default it is
            repeated if any subject has two different outcomes.
        level, corr: a repeated outcome takes "occasion" weights with independence, or one weight
            per "subject" with any working correlation of `gee`.
        method, tolerance, by_period, by_history, history, absorbing, delay, clip, cap, cap_on,
            ridge, separation, gaps: as in `treatment_weights`. `by_history=True` fits the weights
            for each regime.
        estimand: "att" gives the effect in the treated, and "ato" that in the overlap population.
        treatment_family: "gaussian" for a continuous treatment. It and `estimand` need "iptw".
        vcov: "robust" allows for all estimated models, "fixed" treats the weights as known, and
            "bootstrap" resamples subjects `draws` times from `seed`. "jackknife" leaves out each
            subject in turn from every model, and uses a t reference; use it when a few subjects
            carry much of the weight.
    """
    check_choice("repeated", repeated, (None, True, False))
    weighting = WeightOptions.among(locals())
    check_estimator(weighting, estimator)
    panel = Panel(data, id, time, reference)
    structural = Formula(formula, panel.data.columns)
    form = _form(panel, structural, estimator, repeated)
    assignment = _treatment_model(treatment, estimator, panel)
    check_further_weights(weights, assignment)
    check_count("delay", delay, 0, panel.n_visits - 1)
    _check_weighting(form, level, corr, weights)
    models = StructuralModels(
        structural,
        assignment,
        None if numerator is None else Formula(numerator, panel.data.columns),
        None if estimator == "iptw" else outcome_formula(outcome_model, structural, panel),
        get_family(family, link),
        weighting,
    )
    caution(*cautions(panel, models, estimator), *dropout_doubts(panel, models, estimator, weights))
    for name in () if repeated else models.outcome_columns:
        doubt_final(panel, name)
        caution(*event_doubts(panel, name) if form == "final" else ())

    fit: Fit
    marginal, inference = None, Inference(vcov, draws, seed)
    if form == "repeated":
        options = GeeOptions(family=models.family, corr=corr, inference=inference)
        fit = marginal = gee_on_panel(structural, panel, options, models.weights(panel, weights))
        for name in models.outcome_columns:
            caution(*event_doubts(panel, name, marginal.fittedvalues.notna().to_numpy()))
    elif form == "final":
        fit = final_problem(panel, models, weights).fit(inference, models.family, _LABEL)
    else:
        point = Panel(panel.data, id, None, reference)
        fit = point_problem(point, models, estimator, weights).fit(inference, models.family, _LABEL)

    caution(*weighting_doubts(fit.weights, structural, panel, last_visit_only=form == "final"))
    fitted = "the estimated weights" if estimator == "iptw" else "every estimated model"
    notes = [_form_note(form, level, corr), *fit.notes, inference.note(fitted)]
    growing = form == "repeated" and not panel.shape.fixed(assignment.response_column)
    if growing and numerator is None and level == "occasion" and not weighting.continuous:
        notes.append("Without a numerator, weights grow by visit and the last visits count most.")
    title = f"Marginal structural model {structural.text!r} by {ESTIMATORS[estimator]}"
    title += weighting.title_ending
    shared = {field.name: getattr(fit, field.name) for field in fields(Fit)}
    shared |= {"title": title, "notes": notes}
    return MSMFit(**shared, estimator=estimator, form=form, gee=marginal)


def _treatment_model(treatment: str, estimator: MsmEstimator, panel: Panel) -> Formula:
    if estimator == "gcomp" and isinstance(treatment, str) and treatment in panel.data.columns:
        treatment = f"{quote(treatment)} ~ 1"
    return Formula(treatment, panel.data.columns)


def _form(panel: Panel, structural: Formula, estimator: MsmEstimator, repeated: bool | None) -> str:
    outcome = response_values(structural, panel)
    if panel.n_visits == 1:
        if repeated:
            raise InputError("A repeated outcome needs id and time, with two visits or more.")
        return "point"
    if estimator != "iptw":
        raise InputError(
            f"estimator={estimator!r} is for a point treatment. For a time-varying one use 'iptw' "
            "or gformula; if each row is a treatment of its own, leave out time and keep id."
        )
    if repeated is None:
        repeated = panel.varies_within_subject(outcome)
    return "repeated" if repeated else "final"


def _check_weighting(form: str, level: WeightLevel, corr: Corr, dropout: Weights | None) -> None:
    if corr == "independence":
        return
    if form != "repeated":
        raise InputError("corr is for a repeated outcome. Leave it out, or set repeated=True.")
    levels = {level, *(part.recipe.level for part in (dropout.components if dropout else ()))}
    if levels != {"subject"}:
        raise InputError(
            f"corr={corr!r} with weights that change between visits is biased, since it mixes "
            "each residual with other visits' treatments. Set level='subject' (also in any "
            "dropout weights), or keep corr='independence'."
        )


def _form_note(form: str, level: WeightLevel, corr: Corr) -> str:
    return {
        "point": "Each row is one point treatment with its outcome.",
        "final": "The outcome and the model's terms are those of the last visit.",
        "repeated": f"Every visit's outcome is modelled: one weight per {level}, corr={corr!r}.",
    }[form]
