"""A text column as its distinct spellings, so that each is examined once."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from longcausal.data.coding import BLANK
from longcausal.data.files.reading import shorten

PADDING = " \0\t\r\n\xa0\u200b\u202f\u3000\ufeff\x1a"
# Marks a spreadsheet's own numbers, whose point is a decimal point in every country.
EXACT = "\x01"


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    """Which texts match the whole of a regular expression."""
    return pc.match_substring_regex(texts, f"^(?:{pattern})$").to_numpy(zero_copy_only=False)


@dataclass(frozen=True)
class Cells:
    """The `spellings` that are not missing, and each row's position among them (or -1).

    `exact` marks the spellings of a spreadsheet's numbers, and `markers` are the missing values
    that were met.
    """

    name: str
    spellings: pa.Array
    codes: np.ndarray
    lines: np.ndarray
    exact: np.ndarray
    markers: list[str]

    @classmethod
    def of(cls, name: str, column: pa.ChunkedArray, lines: np.ndarray, extra: list) -> "Cells":
        encoded = column.combine_chunks().dictionary_encode()
        spellings = pc.utf8_ltrim(encoded.dictionary, EXACT)
        exact = pc.starts_with(encoded.dictionary, EXACT).to_numpy(zero_copy_only=False)
        markers = pa.array([*BLANK, *(str(value).strip().lower() for value in extra)])
        blank = pc.is_in(pc.utf8_lower(spellings), markers).to_numpy(zero_copy_only=False)
        position = np.where(blank, -1, np.cumsum(~blank) - 1).astype(np.int32)
        codes = position[encoded.indices.to_numpy()]
        met = [marker for marker in spellings.filter(blank).to_pylist() if marker]
        return cls(name, spellings.filter(~blank), codes, lines, exact[~blank], met)

    def rows_with(self, chosen: np.ndarray) -> np.ndarray:
        """Which rows hold one of the chosen spellings."""
        return np.append(chosen, False)[self.codes]

    def example(self, chosen: np.ndarray) -> str:
        """The first cell with one of the chosen spellings, and its line."""
        row = self.rows_with(chosen).argmax()
        return f"{shorten(self.spellings[self.codes[row]].as_py())} in line {self.lines[row]:,}"

    def spread(self, values: pa.Array) -> pa.Array:
        """One value per spelling as one per row."""
        return values.take(pa.array(self.codes, mask=self.codes < 0))
