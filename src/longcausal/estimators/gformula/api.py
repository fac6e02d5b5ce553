"""The parametric g-formula for a repeated outcome."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.cautions import caution
from longcausal.core.choices import Engine, Heterogeneity, Vcov
from longcausal.core.errors import (
    InputError,
    check_choice,
    check_count,
    first_few,
)
from longcausal.core.families import Family, get_family
from longcausal.core.options import UNUSED_DRAWS, Unused, public
from longcausal.core.tables import Table
from longcausal.data.panel import Panel
from longcausal.estimators.comparison import Comparison, Contrasts
from longcausal.estimators.gformula import cautions
from longcausal.estimators.gformula.engines import RegimeMeans, Standardiser
from longcausal.estimators.gformula.fitting import FittedModels, fit_models
from longcausal.estimators.gformula.monte_carlo import paths_per_row
from longcausal.estimators.gformula.reruns import on_model, prober, uncertainty_of
from longcausal.estimators.gformula.result import GFormulaFit, over_time_table
from longcausal.estimators.gformula.tables import natural_course_table
from longcausal.estimators.inference import Inference
from longcausal.models.histories.choosing import with_fitting_laws
from longcausal.models.histories.courses import with_lasting
from longcausal.models.histories.misfit import check_laws, refuse_categories_of_measurements
from longcausal.models.histories.model import HistoryModel, build_model, read_variables
from longcausal.models.histories.reading import readings
from longcausal.models.histories.walk import Route
from longcausal.models.laws import DISCRETE
from longcausal.models.outcomes import copies_of_final, without_rows
from longcausal.models.regimes import default_regimes, named_regimes

LEAST_PATHS, PATHS_PER_SUBJECT, MAX_PATHS = 50_000, 20, 10_000_000
# Simulation noise above this share of a standard error is worth a warning.
NOISY = 0.3


@public(
    UNUSED_DRAWS,
    Unused(
        ["paths"],
        lambda call: call.engine in ("exact", "stationary"),
        "this engine simulates nothing",
    ),
    Unused(["until"], lambda call: call.engine == "stationary", "the long run has no last time"),
)
def gformula(
    models: Sequence[str | Mapping[str, Any]],
    data: Table,
    *,
    outcome: str,
    treatment: str | Sequence[str],
    id: str,
    time: str,
    regimes: Mapping[str, Any] | None = None,
    versus: str | None = None,
    profile: Mapping[str, Any] | None = None,
    start: Any = None,
    until: Any = None,
    heterogeneity: Heterogeneity = "none",
    engine: Engine = "auto",
    paths: int | None = None,
    vcov: Vcov = "robust",
    draws: int = 1000,
    seed: int = 0,
    reference: Mapping[str, Any] | None = None,
) -> GFormulaFit:
    """Estimate the mean outcome over time under treatment regimes.

    E(Y_m) = sum over histories of E(Y_m | past) prod_k f(L_k | past) g(A_k | past), averaged over
    the subjects, where f are the fitted models and g is the regime.

    >>> gformula(["x ~ lag(x) + lag(a)", "a ~ x + lag(a)", "y ~ a + x"], data, outcome="y",
    ...          treatment="a", id="id", time="time", regimes={"never": 0, "if high": "x > 1"})

    Args:
        models: one entry for each time-varying variable, in their order within a visit: a formula,
            or a mapping of "formula" and any of "family", "when" (where the model holds) and
            "otherwise" (the value elsewhere, 0 by default). The families are binomial,
            multinomial, gaussian, poisson, negative_binomial, lognormal, zero_inflated, and
            bounded (with any "bounds"); by default the family follows the values. A treatment
            that every regime sets may be just its name.
        regimes: by name, each a level or dose, a rule such as "x > 1", "natural",
            {"probability": p}, {"set": value, "when": rule}, a list of these with one for each
            visit, or a mapping from several treatments to them. By default: each level
            throughout, and the natural course if the treatment has a model.
        versus: the regime that the others are compared with; by default the first.
        profile: values of baseline covariates to give every subject.
        start: the time at which regimes begin. What comes earlier is kept as observed.
        until: the last time, which may lie after the study.
        heterogeneity: "none", "random_intercept" (one for each model, correlated), or
            "by_subject" (each subject's own models, averaged over those who have them).
        engine: "exact", "monte_carlo", "auto" (exact where it can be), or "stationary" for the
            long-run limit.
        paths: about how many histories to simulate; by default 20 a subject and 50,000 at least.
        vcov: "robust" is the delta method on the models' sandwich; "jackknife" leaves each subject
            out of every model and of the average, in one step, and suits small studies;
            "bootstrap" resamples subjects `draws` times from `seed`.
    """
    check_count("seed", seed, 0, 2**63 - 1)
    if (heterogeneity, vcov) == ("random_intercept", "bootstrap"):
        raise InputError("Random intercepts have no bootstrap. Use vcov='jackknife'.")
    if profile is not None and not isinstance(profile, Mapping):
        raise InputError(f"profile must map covariates to values, as in {{'sex': 1}}: {profile!r}.")
    if profile and heterogeneity == "by_subject":
        raise InputError("Subject-by-subject fits have no profile. Pass those subjects' rows.")

    panel = Panel(data, id, time, reference)
    if paths is None:
        paths = min(max(LEAST_PATHS, PATHS_PER_SUBJECT * panel.n_subjects), MAX_PATHS)
    check_count("paths", paths, 100, MAX_PATHS)
    pooled_only = heterogeneity != "none"
    listed = read_variables(models, panel)
    panel.column(outcome)
    panel = with_lasting(panel, {variable.name for variable in listed} - {outcome})
    read = [feature for variable in listed for feature in variable.features]
    copies, final = copies_of_final(panel, outcome, read)
    panel = without_rows(panel, outcome, copies)
    model = build_model(
        models, panel, treatment, start=start, until=until, pooled_only=pooled_only, outcome=outcome
    )
    _check_outcome(model, outcome)
    regimes, meaning = _default_regimes(model) if regimes is None else (regimes, [])
    routes = _routes(model, outcome, regimes)
    versus = next(iter(routes)) if versus is None else str(versus)
    check_choice("regime", versus, routes)

    if not pooled_only:
        model = with_fitting_laws(model, readings(routes.values()))
        routes = on_model(model, routes)
    reading = readings(routes.values())
    refuse_categories_of_measurements(model, reading)
    cautions.check_regimes(routes)
    if engine != "stationary":
        cautions.check_measured(model, outcome)
    hazard = cautions.check_events(model, outcome)

    inference = Inference(vcov, draws, seed)
    fitted = fit_models(model, list(routes.values()), heterogeneity, inference.leaves_out)
    routes = on_model(fitted.model, routes)
    population = fitted.population(profile)
    if inference.leaves_out and fitted.influence is not None:
        population = replace(population, steps=fitted.influence[population.subject].T)
    standardiser = Standardiser(routes, outcome, population, engine, paths, seed)
    result = standardiser.run(fitted.model.coef[None], gradient=fitted.influence is not None)
    contrasts = Contrasts.among(list(routes), versus, result.average())
    uncertainty = uncertainty_of(standardiser, fitted, result, contrasts, inference)

    times = pd.Index([np.inf]) if engine == "stationary" else model.times[model.first[outcome] :]
    comparison = Comparison(contrasts, result.average()[0], uncertainty, times)
    over_time, terms = over_time_table(comparison, result), contrasts.labels
    _warn_if_noisy(over_time)
    probe = prober(standardiser, contrasts, over_time.iloc[-len(terms) :])
    check_laws(fitted.model, reading, None if pooled_only else probe)
    when = "in the long run" if engine == "stationary" else f"at {time} = {times[-1]}"
    notes = [
        *panel.notes,
        *final,
        *model.notes,
        *meaning,
        *_notes(standardiser, contrasts, profile),
        *fitted.notes,
    ]
    if inference.leaves_out:
        notes.append(inference.note("every model"))
    elif vcov != "bootstrap" and fitted.influence is not None:
        notes.append("Delta-method standard errors that allow for every model.")
    return GFormulaFit.of(
        **comparison.last(),
        title=f"G-formula: mean of {outcome}{' among those at risk' * hazard} {when}",
        family=_outcome_family(model, outcome),
        nobs=int(np.count_nonzero(np.bincount(np.concatenate([p.rows for p in model.all_pieces])))),
        n_subjects=int(result.included.sum()),
        dropped=model.dropped,
        notes=notes,
        engines={name: standardiser.engine_of(name) for name in routes},
        over_time=over_time,
        details=_details(fitted, result, list(routes), seed),
    )


def _outcome_family(model: HistoryModel, outcome: str) -> Family:
    """The nearest of the families that every result knows."""
    family, values = model.variables[outcome].family, model.panel.shape.values(outcome)
    if family == "binomial" and (values.low, values.high) == (0, 1):
        return get_family("binomial")
    return get_family("poisson" if family in ("poisson", "negative_binomial") else "gaussian")


def _details(
    fitted: FittedModels, result: RegimeMeans, regimes: Sequence[str], seed: int
) -> dict[str, pd.DataFrame]:
    tables = dict(fitted.tables)
    if fitted.has_natural_course:
        tables["natural_course"] = natural_course_table(fitted.model, fitted.population(None), seed)
    if "subjects" in tables:
        own = np.where(result.included, result.by_subject[0, -1], np.nan)
        means = {f"mean_{name}": values for name, values in zip(regimes, own, strict=True)}
        tables["subjects"] = tables["subjects"].assign(**means)
    return tables


def _check_outcome(model: HistoryModel, outcome: str) -> None:
    if outcome not in model.pieces or outcome in model.treatments:
        raise InputError(f"The outcome {outcome!r} needs a formula in models, and is no treatment.")
    if (
        model.variables[outcome].family == "multinomial"
        and model.panel.shape.values(outcome).labels
    ):
        raise InputError(
            f"The outcome {outcome!r} is a category, which has no mean. Model it as binary "
            "variables, using 'when' for the later ones, and name one of them."
        )
    if not model.pieces[outcome][-1].size:
        raise InputError(f"The outcome {outcome!r} has one value in all usable rows. Check it.")
    if model.first[outcome] >= len(model.times):
        raise InputError(f"No {outcome!r} lies in the visits asked for. Change start or until.")


def _routes(model: HistoryModel, outcome: str, regimes: Any) -> dict[str, Route]:
    named = named_regimes(regimes)
    return {name: Route.to([outcome], model, model.regime(spec)) for name, spec in named.items()}


def _default_regimes(model: HistoryModel) -> tuple[dict[str, Any], list[str]]:
    """With a note on what their names mean, where the levels do not say."""
    name = model.treatments[0]
    discrete = model.variables[name].family in DISCRETE or model.panel.shape.values(name).few
    if len(model.treatments) > 1 or not discrete:
        raise InputError(
            f"Give regimes for {first_few(model.treatments)}, as in {{'low': 0, 'high': 1}}."
        )
    regimes, notes = default_regimes(name, model.panel)
    return regimes | ({"natural": "natural"} if name in model.pieces else {}), notes


def _notes(
    standardiser: Standardiser, contrasts: Contrasts, profile: Mapping[str, Any] | None
) -> list[str]:
    model, population = next(iter(standardiser.routes.values())).model, standardiser.population
    paths = paths_per_row(standardiser.paths, population) * len(population.subject)
    words = {
        "exact": "Exact recursion, with no simulation error",
        "stationary": "Stationary Markov chain, with no simulation error",
        "monte_carlo": f"Monte Carlo with {paths:,} paths",
    }
    by_method: dict[str, list[str]] = {}
    for name in standardiser.routes:
        because = f", because {why}" if (why := standardiser.inexact.get(name)) else ""
        by_method.setdefault(words[standardiser.engine_of(name)] + because, []).append(name)
    notes = [f"{method}: {', '.join(names)}." for method, names in by_method.items()]
    notes.append(f"Regimes begin{model.panel.describe_visit(model.start)}.")
    early = [name for name, pieces in model.pieces.items() if len(pieces) > 1]
    if early:
        notes.append(
            f"Visits too early for the lags of {first_few(early)} have their own models, "
            "without those terms."
        )
    if profile:
        notes.append(f"Everyone is given {', '.join(f'{k} = {v}' for k, v in profile.items())}.")
    if population.coef is None and (
        lacking := model.panel.n_subjects - len(np.unique(population.subject))
    ):
        notes.append(
            f"{lacking:,} more subjects lack a baseline covariate or a starting value: their "
            "complete rows inform the models, but no history starts from them."
        )
    if len(model.times) > model.panel.n_visits:
        notes.append(f"After {model.panel.times[-1]} the models are extrapolated.")
    if not contrasts.ratios and len(contrasts.regimes) > 1:
        notes.append("There are no ratios, because a mean is not positive.")
    return notes


def _warn_if_noisy(over_time: pd.DataFrame) -> None:
    last = over_time[over_time["time"] == over_time["time"].iloc[-1]]
    if (noisy := last["mc_error"] > NOISY * last["std_error"]).any():
        caution(
            f"Simulation error is over {NOISY:.0%} of the standard error of "
            f"{first_few(last['term'][noisy])}. Raise paths."
        )
