"""Our evidence on a printed number: one class, and one rule of agreement, per kind of number."""

from dataclasses import dataclass
from decimal import Decimal
from math import isnan, nan, sqrt
from typing import Any, ClassVar, NamedTuple

import pandas as pd

Z_BAND = 3.5
HEAVY_TAIL = 0.5
SE_TOLERANCE = 0.15
PROPORTION_TOLERANCE = 0.03
SIGNIFICANCE = 0.05


class Cell(NamedTuple):
    """Where a number stands in a paper. Paper code sees this, and never the printed value."""

    table: str
    setting: str
    estimator: str
    term: str
    statistic: str


class Printed(NamedTuple):
    """A printed value, the unit of its last digit, and the standard error printed beside it.

    A bound such as "<0.01" counts as its limit.
    """

    value: float
    unit: float
    se: float = nan

    @classmethod
    def parse(cls, text: str, se: str | None = None) -> "Printed":
        number = Decimal(text.lstrip("<>"))
        unit = 10.0 ** int(number.as_tuple().exponent)
        return cls(float(number), unit, nan if se is None else float(se))


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Our `value`, from the study or step named `source`. NaN means that we found none."""

    value: float
    source: str
    mcse: float = nan
    tail: float = nan

    agreement: ClassVar[str] = "reproduced"

    @property
    def rule(self) -> str:
        raise NotImplementedError

    def band(self, printed: Printed) -> tuple[float, float]:
        """The printed values that would agree with ours."""
        raise NotImplementedError

    @property
    def heavy_tailed(self) -> bool:
        return self.tail > HEAVY_TAIL

    def _within(self, margin: float) -> tuple[float, float]:
        return self.value - margin, self.value + margin


@dataclass(frozen=True, kw_only=True)
class SameFile(Evidence):
    """Computed from the paper's own data."""

    rule = "one unit of the last printed digit"

    def band(self, printed: Printed) -> tuple[float, float]:
        return self._within(printed.unit)


@dataclass(frozen=True, kw_only=True)
class Simulated(Evidence):
    """A summary of our replicates, of which the paper ran `paper_share` times as many."""

    paper_share: float

    rule = f"{Z_BAND} joint Monte Carlo errors and one printed unit"

    def band(self, printed: Printed) -> tuple[float, float]:
        return self._within(Z_BAND * self.mcse * sqrt(1 + 1 / self.paper_share) + printed.unit)


@dataclass(frozen=True, kw_only=True)
class AnotherSample(Evidence):
    """The mean and `sd` of the paper's procedure over samples like its unpublished one."""

    sd: float

    agreement = "compatible"
    rule = f"{Z_BAND} standard deviations over repeated samples"

    def band(self, printed: Printed) -> tuple[float, float]:
        return self._within(Z_BAND * self.sd)


@dataclass(frozen=True, kw_only=True)
class AnotherExtract(Evidence):
    """From another extract of the same study.

    `kind` is "coefficient", "se", "proportion", "p", or "effect" with its 95% `interval`.
    """

    kind: str
    interval: tuple[float, float] = (nan, nan)

    agreement = "compatible"

    @property
    def rule(self) -> str:
        return {
            "coefficient": "one printed standard error",
            "se": f"{SE_TOLERANCE:.0%} of the printed standard error",
            "proportion": f"{PROPORTION_TOLERANCE} of a proportion",
            "p": f"the same side of {SIGNIFICANCE}",
            "effect": "our 95% interval",
        }[self.kind]

    def band(self, printed: Printed) -> tuple[float, float]:
        if isnan(self.value):
            return nan, nan
        return {
            "coefficient": self._within(printed.se),
            "se": (self.value / (1 + SE_TOLERANCE), self.value / (1 - SE_TOLERANCE)),
            "proportion": self._within(PROPORTION_TOLERANCE),
            "p": (0.0, SIGNIFICANCE) if self.value < SIGNIFICANCE else (SIGNIFICANCE, 1.0),
            "effect": self.interval,
        }[self.kind]


@dataclass(frozen=True)
class Claim:
    """Our result with the method as `stated`, and as `corrected` under a listed `departure`.

    `cause` is what is known of a disagreement; it is shown only if there is one.
    """

    stated: Evidence
    corrected: Evidence | None = None
    departure: str | None = None
    cause: str = ""


@dataclass(frozen=True)
class NotCheckable:
    reason: str


class Measures:
    """Evidence from the summary of a study of which the paper ran `paper_replicates`."""

    def __init__(self, summary: pd.DataFrame, paper_replicates: int) -> None:
        self._rows = {
            (r.setting, r.estimator, r.term, r.statistic): r for r in summary.itertuples()
        }
        self._paper_replicates = paper_replicates
        self._replicates = int(summary["replicates"].max())

    def row(self, setting: str, estimator: str, term: str, statistic: str) -> Any:
        return self._rows[setting, estimator, term, statistic]

    def simulated(self, setting: str, estimator: str, term: str, statistic: str) -> Simulated:
        """The statistic "failures" is the failure rate in the paper's number of replicates."""
        counted = statistic == "failures"
        row = self.row(setting, estimator, term, "failure_rate" if counted else statistic)
        scale = self._paper_replicates if counted else 1
        return Simulated(
            value=row.value * scale,
            mcse=row.mcse * scale,
            tail=row.tail,
            paper_share=self._paper_replicates / self._replicates,
            source=row.source,
        )
