"""Our evidence on a printed number: one class, and one rule of agreement, per kind of number."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import chain, combinations
from math import exp, inf, isnan, log, nan, sqrt
from typing import Any, ClassVar, Literal, NamedTuple

import pandas as pd
from scipy.special import ndtr, ndtri

Z_BAND = 3.5
HEAVY_TAIL = 0.5
SE_TOLERANCE = 0.15
PROPORTION_TOLERANCE = 0.03
Z_TOLERANCE = 1.0
# The widest bands that still say something.
WIDEST_RATIO = 2.0
WIDEST_PROPORTION = 0.1
SHARE_OF_PRINT = 0.5
SHARE_OF_SPREAD = 0.25
# Binary floats cannot hold a limit such as 0.14 + 0.03 exactly.
ROUNDING = 1e-12
# Between the ids of several departures.
JOIN = "+"

Scale = Literal["signed", "positive", "proportion", "p"]
_POSITIVE = {"rmse", "mse", "mae", "mcsd", "asse", "se", "sre", "efficiency"}


def scale_of(statistic: str) -> Scale:
    """The kind of quantity that a statistic's name, such as "asse_fixed", stands for."""
    words = set(statistic.split("_"))
    if words & {"coverage", "failure", "failures"}:
        return "proportion"
    return "positive" if words & _POSITIVE else "signed"


class Cell(NamedTuple):
    """Where a number stands in a paper. Paper code sees this, and never the printed value."""

    table: str
    setting: str
    estimator: str
    term: str
    statistic: str


class Printed(NamedTuple):
    """A printed value, the unit of its last digit, and the standard error printed beside it.

    For a bound such as "<0.01", `value` is the limit and `below` is true.
    """

    value: float
    unit: float
    se: float = nan
    below: bool = False

    @classmethod
    def parse(cls, text: str, se: str | None = None) -> "Printed":
        number = Decimal(text.lstrip("<>"))
        unit = 10.0 ** int(number.as_tuple().exponent)
        return cls(float(number), unit, nan if se is None else float(se), text.startswith("<"))

    def nearest(self, value: float, slack: float) -> float:
        """The closest to `value` of the numbers that this print may stand for."""
        low = -inf if self.below else self.value - slack
        return min(max(value, low), self.value + slack)


@dataclass(frozen=True, kw_only=True)
class Evidence:
    """Our `value`, from the study or step named `source`. NaN means that we found none.

    `spread` is the estimator's standard deviation over replicates, against which a bias is small
    or large. A proportion given as a count is `out_of` that many.
    """

    value: float
    source: str
    mcse: float = nan
    tail: float = nan
    scale: Scale = "signed"
    spread: float = nan
    out_of: float = 1

    agreement: ClassVar[str] = "reproduced"

    @property
    def rule(self) -> str:
        raise NotImplementedError

    def reach(self, printed: Printed) -> float:
        """How far print may lie from ours: in logs if positive, and in |z| for a p-value."""
        raise NotImplementedError

    def slack(self, printed: Printed) -> float:
        """What is allowed beyond that for the rounding of print."""
        return 0.0

    @property
    def heavy_tailed(self) -> bool:
        return self.tail > HEAVY_TAIL

    @property
    def _in_logs(self) -> bool:
        return self.scale == "positive" and self.value > 0

    def _relative(self, error: float) -> float:
        return error / self.value if self._in_logs else error

    def band(self, printed: Printed) -> tuple[float, float]:
        """The printed values that would agree with ours."""
        reach, slack = self.reach(printed), self.slack(printed)
        if self._in_logs:
            factor = exp(min(reach, 700))
            return self.value / factor - slack, self.value * factor + slack
        return self.value - reach - slack, self.value + reach + slack

    def gap(self, printed: Printed) -> float:
        """How far print does lie from ours, in the units of `reach`."""
        nearest = printed.nearest(self.value, self.slack(printed))
        if self._in_logs:
            return abs(log(nearest / self.value)) if nearest > 0 else inf
        return abs(nearest - self.value)

    def agrees(self, printed: Printed) -> bool:
        low, high = self.band(printed)
        return bool(low - ROUNDING <= printed.value <= high + ROUNDING)

    def informative(self, printed: Printed) -> bool:
        """Whether the band is narrow enough for an agreement to mean something."""
        low, high = self.band(printed)
        half = (high - low) / 2 - ROUNDING
        if self.scale == "positive":
            return bool(high <= WIDEST_RATIO * low)
        if self.scale == "proportion":
            return bool(half <= WIDEST_PROPORTION * self.out_of)
        limits = SHARE_OF_PRINT * abs(printed.value), SHARE_OF_SPREAD * self.spread, printed.se
        return self.scale == "p" or any(half <= limit for limit in limits)


@dataclass(frozen=True, kw_only=True)
class SameFile(Evidence):
    """Computed from the paper's own data."""

    rule = "one unit of the last printed digit"

    def reach(self, printed: Printed) -> float:
        return self._relative(printed.unit)


@dataclass(frozen=True, kw_only=True)
class Simulated(Evidence):
    """A summary of our replicates, of which the paper ran `paper_share` times as many."""

    paper_share: float

    @property
    def rule(self) -> str:
        logs = " on the log scale" if self._in_logs else ""
        return f"{Z_BAND} joint Monte Carlo errors{logs}, and one printed unit"

    def reach(self, printed: Printed) -> float:
        return self._relative(Z_BAND * self.mcse * sqrt(1 + 1 / self.paper_share))

    def slack(self, printed: Printed) -> float:
        return printed.unit


@dataclass(frozen=True, kw_only=True)
class AnotherSample(Evidence):
    """The mean and `sd` of the paper's procedure over samples like its unpublished one."""

    sd: float

    agreement = "compatible"

    @property
    def rule(self) -> str:
        logs = ", on the log scale" if self._in_logs else ""
        return f"{Z_BAND} standard deviations over repeated samples{logs}"

    def reach(self, printed: Printed) -> float:
        return self._relative(Z_BAND * self.sd)


_EXTRACTS: dict[str, tuple[Scale, str]] = {
    "coefficient": ("signed", "one printed standard error"),
    "se": ("positive", f"{SE_TOLERANCE:.0%} of the printed standard error"),
    "proportion": ("proportion", f"{PROPORTION_TOLERANCE} of a proportion"),
    "p": ("p", f"{Z_TOLERANCE:g} in the p-value's |z|"),
    "effect": ("signed", "our 95% interval"),
}


def _z(p: float) -> float:
    return float(-ndtri(min(max(p, 1e-300), 1) / 2))


@dataclass(frozen=True, kw_only=True)
class AnotherExtract(Evidence):
    """From another extract of the same study.

    `kind` is "coefficient", "se", "proportion", "p", or "effect" with its 95% `interval`.
    """

    kind: str
    interval: tuple[float, float] = (nan, nan)

    agreement = "compatible"

    def __post_init__(self) -> None:
        object.__setattr__(self, "scale", _EXTRACTS[self.kind][0])

    @property
    def rule(self) -> str:
        return _EXTRACTS[self.kind][1]

    def reach(self, printed: Printed) -> float:
        above = printed.value > self.value
        return {
            "coefficient": printed.se,
            "se": abs(log(1 - SE_TOLERANCE if above else 1 + SE_TOLERANCE)),
            "proportion": PROPORTION_TOLERANCE,
            "p": Z_TOLERANCE,
            "effect": abs(self.interval[int(above)] - self.value),
        }[self.kind]

    def slack(self, printed: Printed) -> float:
        # A p-value printed as 0.000 stands for every |z| above 3.48.
        return printed.unit / 2 if self.kind == "p" and not printed.below else 0.0

    def band(self, printed: Printed) -> tuple[float, float]:
        if isnan(self.value):
            return nan, nan
        if self.kind == "p":
            z, slack = _z(self.value), self.slack(printed)
            low, high = (2 * float(ndtr(shift - z)) for shift in (-Z_TOLERANCE, Z_TOLERANCE))
            return max(low - slack, 0.0), 1.0 if printed.below else min(high + slack, 1.0)
        if self.kind == "se":
            return self.value / (1 + SE_TOLERANCE), self.value / (1 - SE_TOLERANCE)
        return self.interval if self.kind == "effect" else super().band(printed)

    def gap(self, printed: Printed) -> float:
        if self.kind == "p":
            return abs(_z(printed.nearest(self.value, self.slack(printed))) - _z(self.value))
        return super().gap(printed)


@dataclass(frozen=True)
class Claim:
    """Our result with the method as `stated`, and as `corrected` under a listed `departure`.

    `cause` is the id of the listed cause that applies if the cell differs, and `under_cause` is
    the value that the cause's own computation gives. `same_as` is the cell that this one equals
    by construction. For several departures at once, use `Claim.under`.
    """

    stated: Evidence
    corrected: Evidence | None = None
    departure: str | None = None
    cause: str = ""
    under_cause: float = nan
    same_as: Cell | None = None
    readings: Mapping[frozenset[str], Evidence] = field(default_factory=dict)

    @classmethod
    def under(
        cls, departures: Sequence[str], reading: Callable[[frozenset[str]], Evidence], **more: Any
    ) -> "Claim":
        """`reading(applied)` is the evidence under any subset of the `departures`."""
        subsets = (combinations(departures, size) for size in range(len(departures) + 1))
        readings = {applied: reading(applied) for applied in map(frozenset, chain(*subsets))}
        stated, corrected = readings[frozenset()], readings[frozenset(departures)]
        return cls(stated, corrected, JOIN.join(departures), readings=readings, **more)

    @property
    def departures(self) -> list[str]:
        return self.departure.split(JOIN) if self.departure and self.corrected else []

    def reading(self, applied: Collection[str]) -> Evidence:
        """The evidence if the authors departed from their text in these ways and no other."""
        own = frozenset(self.departures).intersection(applied)
        return self.readings.get(own) or (own and self.corrected) or self.stated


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
        out_of = self._paper_replicates if counted else 1
        spread = self._rows.get((setting, estimator, term, "mcsd"))
        return Simulated(
            value=row.value * out_of,
            mcse=row.mcse * out_of,
            tail=row.tail,
            scale=scale_of(statistic),
            spread=nan if spread is None else spread.value,
            out_of=out_of,
            paper_share=self._paper_replicates / self._replicates,
            source=row.source,
        )
