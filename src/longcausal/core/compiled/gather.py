"""Pick rows of a table that is held by column."""

from collections.abc import Callable
from functools import cache

import numpy as np

from longcausal.core.compiled.language import ADDRESS, WHOLE, Program
from longcausal.core.compiled.machine import address, load

_UNROLLED = 4


def gather(columns: np.ndarray, picks: np.ndarray) -> np.ndarray:
    """From (terms, rows) values and (batch, picks) row numbers, a (batch, terms, picks) array."""
    columns = np.ascontiguousarray(columns, dtype=float)
    picks = np.ascontiguousarray(picks, dtype=np.int64)
    (terms, rows), (batch, count) = columns.shape, picks.shape
    if picks.size and picks.view(np.uint64).max() >= rows:
        raise IndexError(f"The table has {rows} rows.")
    found = np.empty((batch, terms, count))
    _kernel()(batch, terms, rows, count, *map(address, (columns, picks, found)))
    return found


@cache
def _kernel() -> Callable[..., None]:
    program = Program([*[WHOLE] * 4, *[ADDRESS] * 3])
    batch, terms, rows, count, columns, picks, found = program.arguments
    with program.loop(0, batch) as member, program.loop(0, terms) as term:
        column, own = columns.at(term * rows), picks.at(member * count)
        target, full = found.at((member * terms + term) * count), count & -_UNROLLED
        for start, stop, step in ((program.whole(0), full, _UNROLLED), (full, count, 1)):
            with program.loop(start, stop, step) as first:
                for place in (first + k for k in range(step)):
                    target.at(place).write(column.at(own.at(place).read(WHOLE)).read())
    return load(program)
