"""Models 27 and 28 as written: each day has its own effect of one more stressed day before it."""

import pandas as pd

from longcausal.core.cautions import gathered_cautions
from longcausal.core.errors import ConvergenceError, InputError
from longcausal.estimators.msm.api import msm
from longcausal.estimators.snmm.api import snmm
from longcausal.papers.robins1999 import models as m
from longcausal.papers.robins1999.diaries import diaries
from longcausal.papers.robins1999.methods import EXPOSURE, NUMERATOR
from longcausal.pipeline.context import Context

COLUMNS = ["model", "day", "estimate", "std_error", "conf_low", "conf_high"]


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    return tables(diaries(context))


def tables(data: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The `coefficients`, and as `remarks` each warning, or why a model could not be fitted."""
    fits, remarks = [], []
    for name, fit in {"27": model_27, "28": model_28}.items():
        with gathered_cautions() as said:
            try:
                fits.append(fit(data).assign(model=name)[COLUMNS])
            except (ConvergenceError, InputError) as error:
                remarks.append((name, f"It could not be fitted. {error}"))
        remarks += [(name, remark) for remark in said]
    return {
        "coefficients": pd.concat(fits) if fits else pd.DataFrame(columns=COLUMNS),
        "remarks": pd.DataFrame(remarks, columns=["model", "remark"], dtype=str),
    }


# One day's coefficient rests on few pairs, for which the sandwich is too narrow.
def model_27(data: pd.DataFrame) -> pd.DataFrame:
    """Log odds ratios from day 4 on. A day whose stress was not recorded adds nothing."""
    fit = msm(
        m.formula("modelled", "0", "C(day)", "C(day):past_sum(stress, fill=0)"),
        data.assign(modelled=data["illness"].where(data["day"] >= m.FIRST_DAY)),
        treatment=EXPOSURE,
        numerator=NUMERATOR,
        family="binomial",
        delay=1,
        gaps="skip",
        vcov="jackknife",
        **m.PANEL,
    ).tidy()
    day = fit["term"].str.extract(r"\[(\d+)\]:past_sum", expand=False)
    return fit.assign(day=day).dropna(subset="day").astype({"day": int})


def model_28(data: pd.DataFrame) -> pd.DataFrame:
    """Log risk ratios from day 4 on."""
    fit = snmm(
        "illness ~ stress",
        data,
        treatment=EXPOSURE,
        scale="multiplicative",
        by="visit",
        vcov="jackknife",
        **m.PANEL,
    )
    effects = fit.tables()["effects"].rename(columns={"time": "day"})
    return effects[effects["day"] >= m.FIRST_DAY]
