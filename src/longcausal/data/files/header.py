"""Which row holds the column names."""

import re
from collections import Counter
from collections.abc import Sequence
from unicodedata import normalize

from longcausal.core.errors import first_few
from longcausal.data.coding import BLANK, fold
from longcausal.data.files.cells import EXACT, PADDING
from longcausal.data.files.reading import Reading, shorten

NUMBER = re.compile(rf"{EXACT}?[-+]?[.,]?\d[\d.,/:-]*([eE][-+]?\d+)?")


def find_header(rows: Sequence[list[str]], lines: Sequence[int], reading: Reading) -> int:
    """The position of the header among the first rows that are not empty."""
    filled = [{k for k, cell in enumerate(row) if cell} for row in rows]
    most = max(map(len, filled))
    wide = [at for at, cells in enumerate(filled) if len(cells | {0}) > most / 2]
    used = set().union(*(filled[at] for at in wide[len(wide) // 2 :]))
    # A title may be wide too. The header names every column but perhaps that of the row names.
    found = wide[0]
    for at in wide[:10]:
        if filled[at] >= used - {min(used)} and not rows[at][0].startswith("# "):
            found = at if _all_names(rows[at], rows[at + 1 :]) else found
            break
    if _looks_like_data(rows[found], rows[found + 1 :]):
        raise reading.refusal(
            f"Line {lines[found]:,} looks like data, not column names: "
            f"{shorten(', '.join(rows[found]).replace(EXACT, ''))}. Give the line of the names, as "
            f"in header={lines[found]}, or header=0 if there is none."
        )
    return found


def _below(column: int, rows: Sequence[list[str]]) -> list[str]:
    return [row[column] for row in rows if column < len(row) and fold(row[column]) not in BLANK]


def _all_names(row: list[str], rest: Sequence[list[str]]) -> bool:
    """Whether no cell is a number, a missing marker or a value that recurs below it."""
    return not any(
        NUMBER.fullmatch(cell) or fold(cell) in BLANK or _below(k, rest).count(cell) > 1
        for k, cell in enumerate(row)
        if cell
    )


def _looks_like_data(row: list[str], rest: Sequence[list[str]]) -> bool:
    """Whether it has numbers, and no word that heads a column of numbers."""
    words = [k for k, c in enumerate(row) if fold(c) not in BLANK and not NUMBER.fullmatch(c)]
    if not any(map(NUMBER.fullmatch, row)):
        return False
    columns = (_below(k, rest) for k in words)
    return not any(sum(map(bool, map(NUMBER.fullmatch, c))) > len(c) / 2 for c in columns)


def column_names(header: Sequence[object], reading: Reading) -> list[str]:
    """Distinct names: an empty one becomes 'column3', and repeated ones get their position."""
    names = [
        normalize("NFC", re.sub(r"\s*\n\s*", " ", str(cell))).strip(PADDING + EXACT)
        or f"column{position}"
        for position, cell in enumerate(header, 1)
    ]
    repeated = {name for name, count in Counter(names).items() if count > 1}
    distinct = [f"{n} (column {k})" if n in repeated else n for k, n in enumerate(names, 1)]
    if repeated:
        renamed = first_few(repr(new) for new in distinct if new not in names)
        reading.notes.append(f"Columns that share a name are now {renamed}.")
    return distinct
