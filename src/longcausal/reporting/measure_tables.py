"""Reshape a study's summary for a table or a plot."""

from collections.abc import Mapping

import pandas as pd

LABELS = ["setting", "estimator", "term"]


def wide(summary: pd.DataFrame, statistics: Mapping[str, str]) -> pd.DataFrame:
    """One row per setting, estimator and term; each statistic under its given heading, with its
    Monte Carlo error under "<heading>_mcse"."""
    table = summary[LABELS].drop_duplicates()
    for statistic, heading in statistics.items():
        found = summary.loc[summary["statistic"] == statistic, [*LABELS, "value", "mcse"]]
        found = found.rename(columns={"value": heading, "mcse": f"{heading}_mcse"})
        table = table.merge(found, on=LABELS, how="left")
    return table


def headed(table: pd.DataFrame, headings: Mapping[str, str]) -> pd.DataFrame:
    """These columns under their headings, each with its Monte Carlo error if it has one."""
    names = {name + end: text + end for name, text in headings.items() for end in ("", "_mcse")}
    return table[[name for name in names if name in table]].rename(columns=names)


def with_settings(frame: pd.DataFrame) -> pd.DataFrame:
    """Add a column for each part of settings such as "n=20;t=6", as numbers where they are."""
    parts = [dict(p.split("=", 1) for p in s.split(";") if "=" in p) for s in frame["setting"]]
    columns = pd.DataFrame(parts, index=frame.index)
    for name in columns:
        numbers = pd.to_numeric(columns[name], errors="coerce")
        if numbers.notna().equals(columns[name].notna()):
            columns[name] = numbers
    return frame.assign(**columns)
