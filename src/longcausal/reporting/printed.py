"""A paper's printed table as a grid, with our number and its verdict in each cell."""

from collections.abc import Sequence
from itertools import groupby
from math import isclose, isnan
from typing import Any

from longcausal.reporting.blocks import PrintedTable
from longcausal.reporting.marks import DISAGREEING
from longcausal.reporting.tables import Grid, significant
from longcausal.verdicts.evidence import Cell

Shown = dict[str, Any]
# The end of a band on the log scale can have hundreds of digits.
LONGEST = 1e6


def cell_of(row: Any) -> Cell:
    return Cell(*(getattr(row, name) for name in Cell._fields))


def like_print(value: float, printed: str, statistic: str = "") -> str:
    """A value of ours, to the precision of the printed one."""
    decimals = len(printed.partition(".")[2])
    if isnan(value):
        return ""
    if abs(value) >= LONGEST:
        return f"{value:.1e}"
    if not decimals and value % 1:
        return significant(value)
    tiny = statistic == "p" and 0 < value < 10.0**-decimals
    return f"{value:.1g}" if tiny else f"{value:z.{decimals}f}"


def _other_readings(row: Any) -> dict[str, float]:
    """Those that were not scored: the text's under a shown departure, and a conjectured one."""
    others = {"as stated": row.as_stated} if row.reading else {}
    absent = isnan(row.ours) and isnan(row.as_corrected)
    if row.departure and not absent and not isclose(row.ours, row.as_corrected, rel_tol=1e-7):
        others["conjectured"] = row.as_corrected
    return others


def verdict_cell(row: Any) -> Shown:
    """One row of the verdict table, as text."""

    def text(value: float) -> str:
        return like_print(value, row.printed, row.statistic)

    return {
        "verdict": row.verdict,
        "disagrees": row.verdict in DISAGREEING,
        "text": text(row.ours),
        "printed": row.printed,
        "mcse": significant(row.mcse, 2),
        "band": "" if isnan(row.low) else f"{text(row.low)} to {text(row.high)}",
        "others": {name: text(value) or "none" for name, value in _other_readings(row).items()},
        "reason": row.reason,
        "source": row.source,
    }


def _labels(table: PrintedTable, names: Sequence[str]) -> list[tuple[str, ...]]:
    return list(table.cells[list(names)].astype(str).itertuples(index=False, name=None))


def placed_cells(table: PrintedTable) -> dict[Cell, Shown]:
    """Each cell with its `anchor` in the page, and `where` it stands in the table's own words."""
    names = [*table.rows, *table.columns]
    placed = {}
    for index, (row, labels) in enumerate(
        zip(table.cells.itertuples(), _labels(table, names), strict=True)
    ):
        words = [
            label if any(map(str.isalpha, label)) else f"{name} = {label}"
            for name, label in zip(names, labels, strict=True)
            if label
        ]
        place = {"anchor": f"{table.name}-{index}", "where": ", ".join(words)}
        placed[cell_of(row)] = verdict_cell(row) | place | {"table": table_title(row.table)}
    return placed


def table_title(table: str) -> str:
    return "Text" if table == "text" else f"Table {table}"


def printed_grid(table: PrintedTable) -> Grid:
    places = list(zip(_labels(table, table.rows), _labels(table, table.columns), strict=True))
    if len(set(places)) < len(places):
        raise ValueError(f"two cells of {table.name} have the same row and column labels")
    at = dict(zip(places, placed_cells(table).values(), strict=True))
    rows, columns = (list(dict.fromkeys(side)) for side in zip(*places, strict=True))

    header = []
    for depth in range(len(table.columns)):
        last = depth == len(table.columns) - 1
        line = [{"text": name if last else "", "span": 1, "numeric": False} for name in table.rows]
        for prefix, group in groupby(column[: depth + 1] for column in columns):
            line.append({"text": prefix[-1], "span": len(list(group)), "numeric": True})
        header.append(line)
    body = []
    for previous, row in zip([(), *rows], rows, strict=False):
        labels: list[Shown] = [
            {"text": name, "repeated": previous[: k + 1] == row[: k + 1]}
            for k, name in enumerate(row)
        ]
        body.append(labels + [at.get((row, column), {"text": ""}) for column in columns])
    cells = at.values()
    agreeing = ((cell["verdict"], cell["reason"]) for cell in cells if not cell["disagrees"])
    return {
        "header": header,
        "body": body,
        "title": ", ".join(dict.fromkeys(cell["table"] for cell in cells)),
        "verdicts": [cell["verdict"] for cell in cells],
        "reasons": list(dict.fromkeys(agreeing)),
        "sources": list(dict.fromkeys(cell["source"] for cell in cells if cell["source"])),
    }
