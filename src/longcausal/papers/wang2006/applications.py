"""The paper's whole analysis, on two simulated cohorts and on the NHEFS data."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from longcausal.diagnostics.positivity.api import positivity_bias
from longcausal.estimators.msm.api import msm
from longcausal.models.search.api import search_model
from longcausal.papers.wang2006.cohort import COHORTS, COVARIATES
from longcausal.papers.wang2006.plan import DRAWS
from longcausal.pipeline.context import Context
from longcausal.pipeline.plan import Settings

BOOTSTRAPS = 200
CAP = 10
COMPARED_CAPS = (CAP, None, 5, 2)
NHEFS_COVARIATES = (
    *("sex", "race", "age", "C(education)", "smokeintensity", "smokeyrs"),
    *("C(exercise)", "C(active)", "wt71"),
)


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    studies: dict[str, tuple[pd.DataFrame, Sequence[str], Sequence[float]]] = {
        name: (
            cohort.draw(context.settings.seed, name),
            COVARIATES,
            (cohort.untreated, cohort.effect),
        )
        for name, cohort in COHORTS.items()
    }
    if (nhefs := context.data("nhefs")) is not None:
        nhefs = nhefs.rename(columns={"qsmk": "a", "wt82_71": "y"})
        studies["nhefs"] = (
            nhefs.dropna(subset="y").assign(id=nhefs["seqn"]),
            NHEFS_COVARIATES,
            (np.nan, np.nan),
        )
    tables = defaultdict(list)
    for study, (data, covariates, truth) in studies.items():
        origin = "real" if study == "nhefs" else "simulated"
        for name, table in _analysis(data, covariates, truth, context.settings):
            tables[name].append(table.assign(study=study, data=origin))
    return {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}


def _analysis(
    data: pd.DataFrame, covariates: Sequence[str], truth: Sequence[float], settings: Settings
) -> Iterator[tuple[str, pd.DataFrame]]:
    """The chosen models are held fixed in the bootstrap and in the diagnostic."""
    pool = " + ".join(covariates)
    options: dict[str, Any] = {"id": "id", "seed": settings.seed}
    chosen = {
        "treatment": search_model(f"a ~ {pool}", data, family="binomial", **options).formula,
        "outcome_model": search_model(f"y ~ {pool}", data, force="a", **options).formula,
    }
    options |= chosen | {"numerator": "1"}
    for estimator in ("gcomp", "dr", "iptw"):
        draws = settings.draws(BOOTSTRAPS)
        own: dict[str, Any] = {"cap": None if estimator == "gcomp" else CAP, "draws": draws}
        own |= {"outcome_model": None} if estimator == "iptw" else {}
        fit = msm("y ~ a", data, estimator=estimator, vcov="bootstrap", **options | own)
        failed = sum(fit.bootstrap.failures.values()) if fit.bootstrap else 0
        yield "estimates", fit.tidy().assign(estimator=estimator, truth=truth, failed=failed)

    draws = settings.draws(DRAWS)
    result = positivity_bias(
        "y ~ a", data, cap=COMPARED_CAPS, coverage=False, draws=draws, **options
    )
    yield "diagnostic", result.tidy()
    yield "overlap", result.overlap
    sizes = {"rows": len(data), "people": data["id"].nunique()}
    yield "studies", pd.DataFrame([chosen | sizes | {"conclusion": result.conclusion}])
