"""R's rds and rda files. They are parsed, never run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import rdata

from longcausal.data.files.labels import apply_labels
from longcausal.data.files.reading import Reading


@dataclass(frozen=True)
class _Labelled:
    """A column that haven read from Stata, SPSS or SAS."""

    values: Any
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class _Table:
    columns: Any
    row_names: Any


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan) + 0.0


def _factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    levels = np.array([*attributes["levels"], None], dtype=object)
    ordered = "ordered" in attributes["class"]
    values = levels[np.ma.filled(codes, 0) - 1]
    return pd.Categorical(values, [str(level) for level in levels if level is not None], ordered)


def _integer64(bits: np.ndarray, _: Any) -> Any:
    """The bit64 package stores whole numbers in the bits of a float."""
    values = np.asarray(bits, dtype=float).view(np.int64)
    return pd.arrays.IntegerArray(values, values == np.iinfo(np.int64).min)


_CLASSES: dict[Any, Any] = {
    "data.frame": lambda columns, attributes: _Table(columns, attributes.get("row.names")),
    "factor": _factor,
    "Date": lambda days, _: pd.to_datetime(_floats(days), unit="D").array,
    "POSIXct": lambda seconds, _: pd.to_datetime(_floats(seconds), unit="s").array,
    "integer64": _integer64,
    "haven_labelled": _Labelled,
}


def read_r(content: bytes, reading: Reading) -> pd.DataFrame:
    workspace = content.startswith(b"RD")
    parsed = rdata.parser.parse_data(content, extension=".rda" if workspace else ".rds")
    found = rdata.conversion.convert(
        parsed, _CLASSES, default_encoding=reading.encoding or parsed.extra.encoding or "utf-8"
    )
    objects = found if isinstance(found, dict) else {"": found}
    tables = {str(name): table for name, table in objects.items() if isinstance(table, _Table)}
    if not tables:
        raise reading.refusal("It holds no data frame. In R, save as.data.frame() of the table.")
    names = list(tables)
    return _frame(tables[reading.choose(names, names, "data frame") if names[0] else ""], reading)


def _frame(table: _Table, reading: Reading) -> pd.DataFrame:
    columns, labels = {}, {}
    if np.asarray(table.row_names).dtype.kind == "U" and "row" not in table.columns:
        columns["row"] = pd.Series(table.row_names)
        reading.notes.append("The row names are in the column 'row'.")
    for name, values in table.columns.items():
        if isinstance(values, _Labelled):
            columns[str(name)], labels[str(name)] = _unpack(values)
        elif (column := _column(values)) is not None:
            columns[str(name)] = column
        else:
            reading.notes.append(f"{str(name)!r} holds lists or a matrix and was left out.")
    frame = pd.DataFrame(columns)
    apply_labels(frame, labels, reading)
    return frame


def _column(values: Any) -> pd.Series | None:
    if isinstance(values, pd.api.extensions.ExtensionArray):
        return pd.Series(values)
    values = getattr(values, "values", values) if hasattr(values, "coords") else values
    if not isinstance(values, np.ndarray) or values.size != len(values):
        return None
    values = values.ravel()
    if values.dtype.kind == "b":
        return pd.Series(pd.arrays.BooleanArray(np.asarray(values), np.ma.getmaskarray(values)))
    plain = values.dtype.kind != "f" and not np.ma.is_masked(values)
    return pd.Series(np.asarray(values) if plain else _floats(values))


def _unpack(labelled: _Labelled) -> tuple[pd.Series, dict[Any, str]]:
    column: Any = _column(labelled.values)
    attributes = labelled.attributes
    missing = column.isin(np.asarray(attributes.get("na_values", [])))
    if "na_range" in attributes:
        missing |= column.between(*attributes["na_range"])
    codes = attributes.get("labels")
    if not hasattr(codes, "coords"):
        return column.mask(missing), {}
    names = codes.coords[codes.dims[0]].values  # type: ignore[union-attr]
    return column.mask(missing), dict(zip(codes.values.tolist(), map(str, names), strict=True))  # type: ignore[union-attr]
