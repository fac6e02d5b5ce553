"""Dates in text cells. The order of day and month is never guessed."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from longcausal.data.coding import DATE
from longcausal.data.files.cells import Cells, matches
from longcausal.data.files.reading import Reading

_CLOCK = r"([ T]\d{1,2}:\d\d.*)?"
_ORDERS = {"dmy": "day first", "mdy": "month first"}


def read_dates(cells: Cells, reading: Reading) -> pa.Array | None:
    """The column as dates, or None if it has other text or cannot be read in just one way."""
    if not len(cells.spellings) or not matches(cells.spellings, DATE).all():
        return None
    texts = pd.Series(cells.spellings.to_pylist(), dtype=object)
    if matches(cells.spellings, r"\d{4}.*|.*[A-Za-z]{3}.*\d{4}" + _CLOCK).all():
        readings = {"": _parse(texts)}
    elif reading.dates or matches(cells.spellings, r"\d+\D\d+\D\d{4}" + _CLOCK).all():
        orders = [reading.dates] if reading.dates else list(_ORDERS)
        readings = {order: _parse(texts.map(lambda t, o=order: _iso(t, o))) for order in orders}
    else:
        readings = {}
    valid = {order: dates for order, dates in readings.items() if dates.notna().all()}
    if len(valid) == 1:
        order, dates = valid.popitem()
        if order:
            reading.notes.append(f"{cells.name!r} holds dates, read with the {_ORDERS[order]}.")
        return cells.spread(pa.array(dates))
    if readings and not valid:
        wrong = min((dates.isna().to_numpy() for dates in readings.values()), key=np.sum)
        why = f"{cells.example(wrong)} does not fit the other dates. Correct it"
    else:
        first = cells.example(np.ones(len(texts), dtype=bool))
        why = f"{first} can be read in two ways. Give dates='dmy' or dates='mdy'"
    reading.notes.append(f"{cells.name!r} stays text, because {why} to use the column.")
    return None


def _iso(text: str, order: str) -> str:
    parts = re.fullmatch(r"(\d\d?)\W(\d\d?|[A-Za-z]{3})\W(\d{4}|\d\d)(\D.*)?", text)
    if not parts:
        return text
    first, second, year, clock = parts.groups("")
    day, month = (first, second) if order == "dmy" or second.isalpha() else (second, first)
    if month.isdigit() and int(month) > 12:
        return ""
    year = year if len(year) == 4 else f"{19 if int(year) > 68 else 20}{year}"
    return f"{year}-{month:0>2}-{day:0>2}{clock}"


def _parse(texts: pd.Series) -> pd.Series:
    """Times with an offset are converted to UTC."""
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    if dates.isna().any():
        # The lenient parser would take 2024-13-01 for 13 January.
        swapped = texts.str.match(r"\d{4}\D(1[3-9]|[2-9]\d)\D")
        dates = pd.to_datetime(texts.mask(swapped, ""), format="mixed", errors="coerce", utc=True)
    return dates.dt.tz_localize(None)
