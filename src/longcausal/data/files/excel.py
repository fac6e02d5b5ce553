"""The rows of one sheet of an Excel workbook."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

import openpyxl

from longcausal.data.files.cells import EXACT
from longcausal.data.files.grid import Row
from longcausal.data.files.reading import Reading

SAMPLE_ROWS = 200


def excel_rows(content: bytes, reading: Reading) -> Iterator[Row]:
    """Rows of equal length, with numbers and dates spelt so that they have one reading."""
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True)
    sheet = _choose(book, reading)
    results = None
    rows = []
    for line, row in enumerate(_rows(sheet), 1):
        if results is None and any(cell.data_type == "f" for cell in row):
            saved = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            results = islice(_rows(saved[sheet.title]), line - 1, None)
        values = row if results is None else next(results)
        for cell, result in zip(row, values, strict=True):
            if cell.data_type == "f" and result.value is None and result.data_type == "n":
                raise reading.refusal(
                    f"The formula in cell {cell.coordinate} has no saved result. Open the workbook "
                    "in a spreadsheet program and save it again."
                )
        cells = [_spelling(cell.value) for cell in values]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
    width = max(map(len, rows), default=0)
    return ((line, row + [""] * (width - len(row))) for line, row in enumerate(rows, 1))


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare a size that would cut the sheet short
    return sheet.iter_rows()


def _spelling(value: Any) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e18 else f"{EXACT}{value!r}"
    return "" if value is None else str(value)


def _choose(book: Any, reading: Reading) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    visible = [name for name, sheet in sheets.items() if sheet.sheet_state == "visible"]
    tables = visible if len(visible) == 1 else [n for n in visible if _holds_table(sheets[n])]
    return sheets[reading.choose(list(sheets), tables, "sheet")]


def _holds_table(sheet: Any) -> bool:
    rows = islice(_rows(sheet), SAMPLE_ROWS)
    return sum(sum(cell.value is not None for cell in row) > 1 for row in rows) > 1
