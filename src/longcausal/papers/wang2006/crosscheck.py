"""The NHEFS estimates, and the diagnostic's whole bootstrap, by statsmodels.

A replicate is stored as the seed of its draws. They are made again here from the same random
numbers, taken in the same order, but with statsmodels' fits.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit
from statsmodels.discrete.discrete_model import Logit
from statsmodels.regression.linear_model import OLS

from longcausal.core.streams import stream
from longcausal.crosscheck.fits import Refit, columns, least_squares, logit
from longcausal.crosscheck.pairs import NoData, NotRefitted, Yielded, beside, rows_of
from longcausal.crosscheck.studies import refit_study
from longcausal.papers.wang2006.worlds import Law, main_law, selection_law
from longcausal.pipeline.context import Context
from longcausal.simulation.scenarios import Arrays, Scenario

# One replicate is hundreds of fits, so each study has the first of one setting.
SETTINGS = {
    "simulation2": ("true|cap=5|stated", main_law(2000, 10, intercept=4, stabilised=True)),
    "simulation3": ("fitted|n=200;clip=0;gamma=3|stated", main_law(200, 3)),
    "simulation4": ("true|model=w1+w3|stated", selection_law(10)),
}
CAP, CAPS = 10, {"iptw": np.inf, "iptw, cap 10": 10, "iptw, cap 5": 5, "iptw, cap 2": 2}
TERMS = ["Intercept", "a"]

Columns = Mapping[str, Any]


def crosscheck(context: Context) -> Yielded:
    people = context.data("nhefs")
    if people is None:
        yield NoData(["applications"], "nhefs")
    else:
        yield from _nhefs(context, people)
    for study, (setting, law) in SETTINGS.items():
        yield refit_study(context, study, partial(_diagnosis, law), [setting], replicates=1)
    yield NotRefitted(
        ["applications"],
        "The search for models",
        "statsmodels has no such search, so it is given the formulas that ours chose.",
    )
    yield NotRefitted(
        ["applications", "one_sample", "stabilising"],
        "The longer bootstraps",
        "Their thousands of draws would take statsmodels minutes. The studies check the same "
        "diagnostic on fewer draws.",
    )
    yield NotRefitted(
        ["applications"], "The two REACH cohorts", "Their data are simulated stand-ins."
    )


def _nhefs(context: Context, people: pd.DataFrame) -> Iterator[pd.DataFrame]:
    def stored(name: str) -> pd.DataFrame:
        return context.table("applications", name).query("study == 'nhefs'")

    data = people.rename(columns={"qsmk": "a", "wt82_71": "y"}).dropna(subset="y")
    chosen, a, y = stored("studies").iloc[0], data["a"].to_numpy(), data["y"].to_numpy()
    design = Logit.from_formula(chosen["treatment"], data).exog
    inverse = 1 / _taken(logit(a, design).chance(design), a)
    share = _taken(a.mean(), a)
    model = OLS.from_formula(chosen["outcome_model"], data).fit()
    means = np.array([model.predict(data.assign(a=level)).mean() for level in (0.0, 1.0)])

    def iptw(cap: float) -> Refit:
        return least_squares(y, columns(a), np.minimum(share * inverse, cap))

    corrections = np.minimum(share * inverse, CAP) / share * np.asarray(model.resid)
    robust = means + np.array([np.mean(corrections * (a == level)) for level in (0, 1)])
    fits = {"gcomp": Refit(np.diff(means, prepend=0)), "dr": Refit(np.diff(robust, prepend=0))}
    fits["iptw"] = iptw(CAP)
    estimates = (rows_of(fit, TERMS, estimator=name) for name, fit in fits.items())
    yield beside("applications", stored("estimates"), estimates)
    truth = fits["gcomp"].coef
    capped = (rows_of(iptw(cap), TERMS, analysis=name, truth=truth) for name, cap in CAPS.items())
    yield beside("applications", stored("diagnostic"), capped)


def _taken(chance: Any, a: np.ndarray) -> np.ndarray:
    return np.where(a, chance, 1 - chance)


def _design(model: str, values: Columns) -> np.ndarray:
    return columns(*(prod(values[name] for name in term.split(":")) for term in model.split("+")))


def _study(
    law: Law, rng: np.random.Generator, fitted: tuple[Columns, Any, Any, float] | None = None
) -> dict[str, np.ndarray]:
    """One sample from the law, or from the covariates, coefficients and spread `fitted` to one."""
    if fitted is None:
        values = dict(zip(("w1", "w2", "w3"), rng.uniform(law.low, 1, (3, law.n)), strict=True))
        treatment, outcome, spread = law.treatment[1], law.outcome[1], 1.0
    else:
        sample, treatment, outcome, spread = fitted
        picks = rng.integers(law.n, size=law.n)
        values = {name: sample[name][picks] for name in ("w1", "w2", "w3")}
    values["a"] = 1.0 * (rng.random(law.n) < expit(_design(law.treatment[0], values) @ treatment))
    values["mean"] = _design(law.outcome[0], values) @ outcome
    return values | {"y": values["mean"] + spread * rng.standard_normal(law.n)}


def _fitted(law: Law, sample: Columns) -> tuple[tuple[Columns, Any, Any, float], np.ndarray]:
    """The models of one sample, and by G-computation the truth that they imply without a
    numerator in the weights."""
    treatment = logit(sample["a"], _design(law.treatment[0], sample)).coef
    outcome = OLS(sample["y"], _design(law.outcome[0], sample)).fit()
    copies = {name: np.tile(values, 2) for name, values in sample.items()}
    copies["a"] = np.repeat([0.0, 1.0], law.n)
    means = outcome.predict(_design(law.outcome[0], copies))
    truth = least_squares(means, _design(law.structural, copies)).coef
    return (sample, treatment, outcome.params, np.sqrt(outcome.scale)), truth


def _iptw(law: Law, analyses: Mapping[str, Any], study: Columns) -> Iterator[np.ndarray]:
    def chance(model: str) -> np.ndarray:
        design = _design(model, study)
        return _taken(logit(study["a"], design).chance(design), study["a"])

    chances = {model: chance(model) for model in {a.model for a in analyses.values()}}
    numerator, design = chance("w1") if law.stabilised else 1.0, _design(law.structural, study)
    for analysis in analyses.values():
        bounds = analysis.truncation
        clip, cap = bounds.clip or 0.0, bounds.cap or np.inf
        inverse = 1 / chances[analysis.model].clip(clip, 1 - clip)
        if bounds.cap_on == "denominator":
            weights = numerator * np.minimum(inverse, cap)
        else:
            weights = np.minimum(numerator * inverse, cap)
        yield least_squares(study["y" if analysis.noise else "mean"], design, weights).coef


def _diagnosis(law: Law, scenario: Scenario, arrays: Arrays, _: int) -> Iterator[pd.DataFrame]:
    (asked,), seed = scenario.models["positivity"], int(arrays["seed"])
    fitted, truth = None, np.array(law.truth)
    if scenario.setting.startswith("fitted"):
        fitted, truth = _fitted(law, _study(law, stream(seed, "world")))
    studies = (_study(law, stream(seed, "positivity", k), fitted) for k in range(asked.draws))
    found = np.array([list(_iptw(law, asked.analyses, study)) for study in studies]) - truth
    for label, errors in zip(asked.analyses, found.swapaxes(0, 1), strict=True):
        solved = pd.DataFrame(errors).dropna()
        for name, values in {"bias": solved, "mse": solved**2}.items():
            numbers = {"estimate": values.mean(), "se": values.sem()}
            yield pd.DataFrame({"estimator": f"{label}|{name}", "term": asked.terms, **numbers})
        failed = Refit(np.array([asked.draws - len(solved)]))
        yield rows_of(failed, ["all"], estimator=f"{label}|failed")
