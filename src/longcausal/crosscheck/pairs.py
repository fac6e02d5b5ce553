"""What a paper's crosscheck yields: stored numbers beside refitted ones, and what it leaves out."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from longcausal.core.errors import LongcausalError
from longcausal.crosscheck.fits import Refit

# The columns of a refit that hold numbers. Any other says which stored row is meant.
STATISTICS = (
    *("estimate", "se", "se_fixed", "std_error", "statistic", "p_value"),
    *("rho", "truth", "gee", "limit"),
)


@dataclass(frozen=True)
class NotRefitted:
    """`what` is not refitted in these studies or steps, and the sentence `why`."""

    sources: Sequence[str]
    what: str
    why: str


@dataclass(frozen=True)
class NoData:
    """The refits of these steps need a data set that the run did not have."""

    sources: Sequence[str]
    data: str


Yielded = Iterator[pd.DataFrame | NotRefitted | NoData]


def rows_of(fit: Refit, terms: Sequence[str], se: str | None = None, **more: Any) -> pd.DataFrame:
    """A refit by term. `se` is the stored column, if any, that has the same standard error."""
    errors = {se: fit.se} if se else {}
    return pd.DataFrame({"term": list(terms), "estimate": fit.coef, **errors, **more})


def beside(
    source: str, stored: pd.DataFrame, refits: Iterable[pd.DataFrame], data: str = "real"
) -> pd.DataFrame:
    """One row for each number of the refits, with the one that `stored` has in the same place."""
    alike: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for refit in refits:  # joining unlike ones would make a number that is absent look failed
        alike.setdefault(tuple(refit), []).append(refit)
    paired = pd.concat([_paired(source, stored, pd.concat(part)) for part in alike.values()])
    return paired.assign(source=source, data=data)


def _paired(source: str, stored: pd.DataFrame, refits: pd.DataFrame) -> pd.DataFrame:
    numbers = [name for name in refits if name in STATISTICS]
    keys = [name for name in refits if name not in STATISTICS]
    candidates = stored[keys + numbers].drop_duplicates()
    ours = refits[keys].merge(candidates, how="left", on=keys, indicator=True)
    wrong = (ours["_merge"] != "both") | ours.duplicated(keys)
    if wrong.any():
        raise LongcausalError(
            f"The stored results of {source!r} do not have exactly one row for "
            f"{ours.loc[wrong, keys].iloc[0].to_dict()}. They may come from another run, so "
            "delete that folder and run again."
        )
    labels = refits[[key for key in keys if key != "term"]].to_dict("list")
    fits = [
        ", ".join(f"{key} {values[row]}" for key, values in labels.items())
        for row in range(len(refits))
    ]
    return pd.DataFrame(
        {
            "fit": np.repeat(fits, len(numbers)),
            "term": np.repeat(list(refits.get("term", [""] * len(refits))), len(numbers)),
            "statistic": numbers * len(refits),
            "ours": ours[numbers].to_numpy(dtype=float).ravel(),
            "statsmodels": refits[numbers].to_numpy(dtype=float).ravel(),
        }
    )
