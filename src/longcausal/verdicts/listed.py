"""What resources/ lists for a paper: its printed numbers, departures and causes."""

from dataclasses import dataclass
from math import nan
from typing import Any

import pandas as pd
import yaml

from longcausal.core.errors import check_choice
from longcausal.pipeline.home import RESOURCES
from longcausal.verdicts.evidence import Cell, Printed


@dataclass(frozen=True)
class Departure:
    """A reading other than the paper's text. The run works out whether it is shown."""

    id: str
    title: str
    text_says: str
    we_do: str
    cells: str


@dataclass(frozen=True)
class Cause:
    """Why some cells differ. The `basis` is "computed" if the run itself shows it."""

    id: str
    sentence: str
    cells: str
    basis: str

    def __post_init__(self) -> None:
        check_choice(f"basis of the cause {self.id}", self.basis, ["computed", "conjectured"])


def _entries(folder: str, paper: str) -> list[dict[str, Any]]:
    path = RESOURCES / folder / f"{paper}.yaml"
    return (path.exists() and yaml.safe_load(path.read_text(encoding="utf-8"))) or []


def departures(paper: str) -> dict[str, Departure]:
    return {entry["id"]: Departure(**entry) for entry in _entries("departures", paper)}


def causes(paper: str) -> dict[str, Cause]:
    return {entry["id"]: Cause(**entry) for entry in _entries("causes", paper)}


def published(paper: str) -> pd.DataFrame:
    path = RESOURCES / "published" / f"{paper}.csv"
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def parsed(printed: pd.DataFrame) -> dict[Cell, Printed]:
    """Each row of a `published` table, with its precision and its printed standard error."""
    text_of = {Cell(*row[:-1]): row[-1] for row in printed.itertuples(index=False)}
    # A coverage printed as "1" among values such as 0.984 has their precision, not a unit of 1.
    units = printed["printed"].map(lambda text: Printed.parse(text).unit)
    usual = units.groupby([printed["table"], printed["statistic"]]).transform("median")
    found = {}
    for (cell, text), unit in zip(text_of.items(), units.mask(units == 1, usual), strict=True):
        se = text_of.get(cell._replace(statistic="se")) if cell.statistic == "estimate" else None
        found[cell] = Printed.parse(text)._replace(unit=unit, se=float(se) if se else nan)
    return found
