"""The paper's four analyses, and two further sound ones, through the public functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from longcausal.core.cautions import gathered_cautions
from longcausal.core.choices import Vcov
from longcausal.core.streams import stream
from longcausal.estimators.gee.api import gee
from longcausal.papers.tchetgen2012 import chap
from longcausal.papers.tchetgen2012.strategies import STRATEGIES
from longcausal.pipeline.context import Context
from longcausal.weights.dropout import dropout_weights

DRAWS = 300
# A cohort this large shows where each analysis is heading, which one of CHAP's size cannot.
LARGE = 50_000
PAPERS_FOUR = (
    "gee/exchangeable",
    "ipw-gee/exchangeable",
    "gee/independence",
    "ipw-gee/independence",
)


@dataclass(frozen=True)
class Application:
    """The options of `dropout_weights` and of `gee`, and the contrasts to report."""

    panel: Mapping[str, Any]
    staying: Mapping[str, Any]
    model: Mapping[str, Any]
    contrasts: Mapping[str, Mapping[str, float]]

    def analyse(self, data: pd.DataFrame, draws: int = 0, seed: int = 0) -> pd.DataFrame:
        """With `draws`, the paper's four analyses have its bootstrap; the rest use the sandwich."""
        weights = {
            level: dropout_weights(data=data, level=level, **self.staying, **self.panel)
            for level in ("occasion", "subject")
        }
        tables = []
        for name, strategy in STRATEGIES.items():
            options = {"corr": strategy.corr, **self.model}
            if strategy.level:
                options |= {"weights": weights[strategy.level], "weighting": strategy.weighting}
            vcov: Vcov = "bootstrap" if draws and name in PAPERS_FOUR else "robust"
            options |= {"draws": draws, "seed": seed} if vcov == "bootstrap" else {}
            with gathered_cautions():  # the inconsistent analysis is run on purpose
                fit = gee(data=data, vcov=vcov, **options, **self.panel)
            table = fit.contrast(list(self.contrasts.values())).tidy()
            about: dict[str, Any] = {"estimator": name, "term": list(self.contrasts), "vcov": vcov}
            about |= {"rho": fit.rho or 0.0, "rows": fit.nobs, "subjects": fit.n_subjects}
            about["draws"] = draws if fit.bootstrap else 0
            about["failed_draws"] = sum(fit.bootstrap.failures.values()) if fit.bootstrap else 0
            tables.append(table.assign(**about))
        return pd.concat(tables, ignore_index=True)


CHAP = Application(
    panel={"id": "id", "time": "wave"},
    staying={
        "formula": "score ~ lag(score) + age + smoker",
        "cause": "reason",
        "causes": ["death", "dropout"],
    },
    model={"formula": "score ~ smoker * decades + age + male + black + education + alcohol"},
    contrasts={"smoker_slope": {"smoker:decades": 1}, "never_smoker_slope": {"decades": 1}},
)
AMENORRHEA = Application(
    panel={"id": "ID", "time": "Time"},
    staying={"formula": "amenorrhea ~ C(Time) + lag(amenorrhea) * Dose"},
    model={"formula": "amenorrhea ~ Dose * (Time + I(Time**2))", "family": "binomial"},
    contrasts={
        "low_dose_change": {"Time": 3, "I(Time ** 2)": 9},
        "dose_effect": {
            "Dose[T.150mg]": 1,
            "Dose[T.150mg]:Time": 3,
            "Dose[T.150mg]:I(Time ** 2)": 9,
        },
    },
)


def simulated_chap(context: Context) -> dict[str, pd.DataFrame]:
    seed = context.settings.seed
    data = chap.simulated_cohort(stream(seed, "tchetgen2012", "chap"))
    estimates = CHAP.analyse(data, context.settings.draws(DRAWS), seed)
    large = chap.simulated_cohort(
        stream(seed, "tchetgen2012", "large"), context.settings.draws(LARGE, chap.SUBJECTS)
    )
    fates = data.groupby("id")["reason"].first().fillna("completed").value_counts()
    return {
        "estimates": estimates.assign(truth=estimates["term"].map(chap.TRUTH), data="simulated"),
        "large": CHAP.analyse(large).assign(data="simulated"),
        "fates": fates.rename_axis("fate").reset_index(name="subjects").assign(data="simulated"),
    }


def amenorrhea(context: Context) -> dict[str, pd.DataFrame]:
    data = context.data("amenorrhea")
    if data is None:
        return {}
    settings = context.settings
    return {"estimates": AMENORRHEA.analyse(data, settings.draws(DRAWS), settings.seed)}
