"""The sleep trial: the hours that each patient gained with each drug."""

import pandas as pd

import longcausal as lc
from longcausal.pipeline.context import Context

DIFFERENCE = "laevo - dextro"


def analyse(context: Context) -> dict[str, pd.DataFrame]:
    trial = pd.read_csv(context.file("sleep.csv"))
    hours = trial.pivot(index="patient", columns="drug", values="hours")
    hours[DIFFERENCE] = hours["laevo"] - hours["dextro"]
    # The paper divides by the number of patients, not by one less.
    moments = pd.DataFrame({"mean": hours.mean(), "sd": hours.std(ddof=0)})
    fit = lc.gee("hours ~ drug", trial, id="patient", vcov="jackknife")
    return {"moments": moments.rename_axis("term").reset_index(), "effect": fit.tidy().tail(1)}
