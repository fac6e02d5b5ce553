"""A paper's conclusions, each with a criterion that the run evaluates."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import isnan
from typing import Literal, NamedTuple

import pandas as pd

from longcausal.pipeline.context import Context

# A comparison this close to its limit, in Monte Carlo errors, may go the other way on a new seed.
CLOSE = 3.0
COLUMNS = [
    *("paper", "id", "sentence", "criterion"),
    *("verdict", "evidence", "depends_on_seed", "own_design"),
]

Verdict = Literal["holds", "holds in part", "does not hold", "not checkable"]


class Assessment(NamedTuple):
    """A conclusion's verdict, with a sentence of `evidence` for it."""

    verdict: Verdict
    evidence: str
    depends_on_seed: bool = False


@dataclass(frozen=True)
class Conclusion:
    """What a paper claims, in a plain `sentence`, and the `criterion` that `evaluate` applies.

    With `own_design`, the verdict rests on a simulation that is not in print.
    """

    id: str
    sentence: str
    criterion: str
    evaluate: Callable[[Context], Assessment]
    own_design: bool = False


class Check(NamedTuple):
    """One comparison, which is met if its `margin` is positive. `mcse` is the margin's error."""

    margin: float
    mcse: float = 0.0

    @property
    def met(self) -> bool:
        return bool(self.margin > 0)

    @property
    def close(self) -> bool:
        return bool(isnan(self.mcse) or abs(self.margin) < CLOSE * self.mcse)


def above(value: float, limit: float, mcse: float = 0.0) -> Check:
    return Check(value - limit, mcse)


def below(value: float, limit: float, mcse: float = 0.0) -> Check:
    return Check(limit - value, mcse)


def count_met(checks: Sequence[Check]) -> str:
    """For a sentence of evidence, as in "6 of 8"."""
    return f"{sum(check.met for check in checks)} of {len(checks)}"


def weigh(
    checks: Iterable[Check], evidence: str, holds: float = 1, part: float = 0.5
) -> Assessment:
    """`holds` and `part` are the shares of the checks that those two verdicts need.

    The finding depends on the seed if the close checks could change its verdict.
    """
    made = list(checks)
    if not made:
        raise ValueError(f"A finding needs at least one check, and this has none: {evidence}")

    def verdict(met: int) -> Verdict:
        share = met / len(made) + 1e-12
        return "holds" if share >= holds else "holds in part" if share >= part else "does not hold"

    sure, close = sum(c.met and not c.close for c in made), sum(c.close for c in made)
    found = verdict(sum(check.met for check in made))
    return Assessment(found, evidence, verdict(sure) != verdict(sure + close))


def conclude(context: Context, conclusions: Sequence[Conclusion]) -> pd.DataFrame:
    rows = [
        (context.plan.key, c.id, c.sentence, c.criterion, *c.evaluate(context), c.own_design)
        for c in conclusions
    ]
    return pd.DataFrame(rows, columns=COLUMNS).astype({"depends_on_seed": bool, "own_design": bool})
