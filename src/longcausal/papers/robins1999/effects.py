"""The g-formula under model 19: by day, by engine and by profile, beside the GEE."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import pandas as pd

from longcausal.core.choices import Corr
from longcausal.estimators.fit import Fit
from longcausal.estimators.gee.api import gee
from longcausal.estimators.gformula.api import gformula
from longcausal.estimators.gformula.result import GFormulaFit
from longcausal.papers.robins1999 import models as m
from longcausal.papers.robins1999.contrasts import difference, logistic_effect
from longcausal.papers.robins1999.diaries import diaries
from longcausal.pipeline.context import Context

DAYS = 21, 59
DRAWS = 1000


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    return tables(diaries(context), context.settings.draws(DRAWS), context.settings.seed)


def model_19(data: pd.DataFrame, **options: Any) -> GFormulaFit:
    """In the long run and for the paper's profile, unless the options say otherwise."""
    options = {"engine": "stationary", "profile": m.PROFILE, **m.ROLES, **options}
    return gformula([m.MODEL_19, "stress"], data, **options)


def model_12(data: pd.DataFrame, corr: Corr = "independence") -> Fit:
    return gee(m.MODEL_12, data, family="binomial", corr=corr, **m.PANEL)


def tables(data: pd.DataFrame, draws: int, seed: int) -> dict[str, pd.DataFrame]:
    limit, marginal = model_19(data), model_12(data)
    by_day = model_19(data, engine="exact", until=DAYS[1])
    engines = {
        "Stationary chain": limit,
        "Stationary chain, bootstrap": model_19(data, vcov="bootstrap", draws=draws, seed=seed),
        f"Exact, day {DAYS[0]}": model_19(data, engine="exact", until=DAYS[0]),
        f"Exact, day {DAYS[1]}": by_day,
        f"Monte Carlo, day {DAYS[1]}": model_19(
            data, engine="monte_carlo", until=DAYS[1], seed=seed
        ),
    }
    natural = gformula([m.MODEL_19, m.EXPOSURE], data, regimes={"never": 0}, seed=seed, **m.ROLES)
    return {
        "effects": printed_effects(data),
        "model19": limit.tables()["models"],
        "over_time": by_day.over_time,
        "engines": pd.concat(
            fit.over_time.tail(len(fit.terms)).assign(engine=name, time=float("nan"))
            for name, fit in engines.items()
        ).drop(columns="time"),
        "profiles": _profiles(data, marginal),
        "natural_course": natural.tables()["natural_course"],
    }


def _gee_effect(
    fit: Fit, profile: Mapping[str, int], never: Mapping[str, float] | None = None
) -> pd.Series:
    always = dict.fromkeys(m.STRESS_LAGS, 1.0)
    return logistic_effect(fit, pd.DataFrame([profile]), always, never or {})


def _day_later(data: pd.DataFrame) -> pd.DataFrame:
    """Each day's illness recoded as the next day's, so that it follows that day's stress."""
    illness = data[["id", "day", "illness", *m.COVARIATES]].assign(day=data["day"] + 1)
    return data.drop(columns="illness").merge(illness, how="outer")


def printed_effects(data: pd.DataFrame) -> pd.DataFrame:
    """The effects that the text prints, under each `reading` of employment and each `formula`."""
    # As printed, the unstressed term has the first lag's coefficient in place of the intercept.
    unstressed = {"stated": {"Intercept": 0, m.STRESS_LAGS[0]: 1}, "corrected": {}}
    rows = []
    for reading, coded in {"stated": m.as_stated(data), "corrected": data}.items():
        for analysis, ordered in {"gformula": coded, "reversed": _day_later(coded)}.items():
            effect = model_19(ordered).tidy()
            rows.append(effect.assign(analysis=analysis, reading=reading, formula="corrected"))
        marginal = model_12(coded)
        for formula, never in unstressed.items():
            effect = pd.DataFrame([_gee_effect(marginal, m.PROFILE, never)])
            effect = effect.reset_index(names="term")
            rows.append(effect.assign(analysis="gee", reading=reading, formula=formula))
    return pd.concat(rows, ignore_index=True)


def _profiles(data: pd.DataFrame, marginal: Fit) -> pd.DataFrame:
    pairs, rows = data.drop_duplicates("id").value_counts(m.COVARIATES), []
    for values in product((0, 1), repeat=len(m.COVARIATES)):
        profile = dict(zip(m.COVARIATES, values, strict=True))
        fit = model_19(data, profile=profile)
        means = {"pairs": pairs.get(values, 0), **fit.params[["always", "never"]]}
        rows.append(
            {
                **profile,
                **means,
                **difference(fit),
                "gee": _gee_effect(marginal, profile)["estimate"],
            }
        )
    return pd.DataFrame(rows)
