"""Which departures from a paper's text its tables show."""

from collections.abc import Collection, Iterable, Sequence
from math import isclose, isnan, sqrt
from typing import NamedTuple

from longcausal.verdicts.evidence import Claim, Evidence, Printed

# No cell counts for more than one that lies two half-widths of its band from print.
CAP = 4.0
# Two readings that are equally right differ in misfit by about 0.16 sqrt(cells), by chance.
GAIN_PER_ROOT_CELL = 0.5
LEAST_GAIN = 1.0

Cells = Sequence[tuple[Claim, Printed]]


class Fits(NamedTuple):
    """Misfit to print, and cells within their bands, without and with one departure."""

    touched: int
    stated_misfit: float
    corrected_misfit: float
    stated_agree: int
    corrected_agree: int

    @property
    def gain_needed(self) -> float:
        return max(LEAST_GAIN, GAIN_PER_ROOT_CELL * sqrt(self.touched))

    @property
    def surplus(self) -> float:
        return self.stated_misfit - self.corrected_misfit - self.gain_needed

    @property
    def shown(self) -> bool:
        """A reading that is merely less wrong than the text's is not shown."""
        return self.surplus >= 0 and 2 * self.corrected_agree > self.touched


def unchanged(one: Evidence, other: Evidence) -> bool:
    both_absent = isnan(one.value) and isnan(other.value)
    return both_absent or isclose(one.value, other.value, rel_tol=1e-7, abs_tol=1e-12)


def _misfits(pair: tuple[Evidence, Evidence], printed: Printed) -> list[float]:
    """Both are measured in the wider band, so that neither reading wins by being vaguer."""
    reach = max((r for evidence in pair if (r := evidence.reach(printed)) > 0), default=1e-12)
    distances = (evidence.gap(printed) / reach for evidence in pair)
    return [distance**2 if distance < sqrt(CAP) else CAP for distance in distances]


def compare(departure: str, cells: Cells, others: Collection[str]) -> Fits:
    """Over the cells whose value the departure changes, with the `others` applied throughout."""
    without = set(others) - {departure}
    pairs = [((c.reading(without), c.reading(without | {departure})), p) for c, p in cells]
    pairs = [(pair, printed) for pair, printed in pairs if not unchanged(*pair)]
    misfits = [_misfits(pair, printed) for pair, printed in pairs]
    stated, corrected = (float(sum(misfit[k] for misfit in misfits)) for k in (0, 1))
    agree = [sum(pair[k].agrees(printed) for pair, printed in pairs) for k in (0, 1)]
    return Fits(len(pairs), stated, corrected, agree[0], agree[1])


def settle(departures: Iterable[str], cells: Cells) -> tuple[frozenset[str], dict[str, Fits]]:
    """The shown departures, and every departure's fits beside them.

    All are applied at first. The weakest that is not shown is dropped, until the rest are.
    """
    listed = list(departures)
    applied = set(listed)
    while True:
        fits = {name: compare(name, cells, applied) for name in listed}
        weak = [name for name in listed if name in applied and not fits[name].shown]
        if not weak:
            return frozenset(applied), fits
        applied.remove(min(weak, key=lambda name: fits[name].surplus))
