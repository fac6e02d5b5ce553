"""The simulations' measures, combined over samples."""

import numpy as np
import pandas as pd

from longcausal.papers.wang2006.plan import DRAWS, SIMULATIONS
from longcausal.pipeline.context import Context

KEY = ["world", "setting", "reading", "term", "statistic"]


def all_measures(context: Context) -> pd.DataFrame:
    tables = [context.table(name, "measures").assign(source=name) for name in SIMULATIONS]
    return pd.concat(tables, ignore_index=True)


def over_samples(measures: pd.DataFrame) -> pd.DataFrame:
    """By `KEY`: the mean over samples, its error, and the `sd` of one run of the paper's size.

    That variance is the one between samples, less their own Monte Carlo variance, plus the Monte
    Carlo variance of DRAWS draws. `first` is the result in the first sample.
    """
    squared = measures["mcse"] ** 2
    grouped = measures.assign(own=squared, full=squared * measures["draws"] / DRAWS).groupby(KEY)
    spread, count = grouped["value"].var(), grouped.size()
    between = (spread - grouped["own"].mean()).clip(lower=0)
    return pd.DataFrame(
        {
            "value": grouped["value"].mean(),
            "first": grouped["value"].first(),
            "mcse": np.sqrt((spread / count).fillna(grouped["own"].mean())),
            "sd": np.sqrt(between + grouped["full"].mean()),
            "tail": grouped["tail"].first(),
            "draws": grouped["draws"].first(),
            "source": grouped["source"].first(),
        }
    )
