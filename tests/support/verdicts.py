"""What must hold of any run's verdicts, worked out afresh from its stored tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from longcausal.pipeline.storage import read_frame

CELL = ["table", "setting", "estimator", "term", "statistic"]
AGREEING = ["reproduced", "reproduced_as_corrected", "compatible"]


def judged(run: Path, paper: str) -> tuple[pd.DataFrame, dict[str, pd.DataFrame]]:
    files = (run / paper / "judgement").glob("*.parquet")
    return read_frame(run / paper / "verdicts.parquet"), {f.stem: read_frame(f) for f in files}


def mixed_readings(verdicts: pd.DataFrame, departures: pd.DataFrame) -> list[tuple]:
    """The cells that are not judged under just the shown departures that touch them."""
    shown, wrong = set(departures.loc[departures["status"] == "shown", "id"]), []
    for row in verdicts[verdicts["verdict"] != "not_checkable"].itertuples():
        touching, used = (set(filter(None, ids.split("+"))) for ids in (row.departure, row.reading))
        stated, corrected = (
            np.isclose(row.ours, value, rtol=1e-7, atol=1e-12, equal_nan=True)
            for value in (row.as_stated, row.as_corrected)
        )
        right = used == (set() if stated else touching & shown)
        right &= stated if not touching & shown else corrected if touching <= shown else True
        right &= row.verdict != ("reproduced_as_corrected" if stated else "reproduced")
        wrong += [] if right else [tuple(getattr(row, name) for name in CELL)]
    return wrong


def too_wide(verdicts: pd.DataFrame, bands: pd.DataFrame) -> pd.DataFrame:
    """The agreements whose bands break the limits that docs/verdicts.md states."""
    if bands.empty:
        return verdicts[verdicts["verdict"].isin(AGREEING)]
    cells = verdicts[verdicts["verdict"].isin(AGREEING)].merge(bands, how="left", on=CELL)
    half = (cells["high"] - cells["low"]) / 2 - 1e-9
    size = cells["printed"].str.lstrip("<>").astype(float).abs()
    narrow = {
        "positive": cells["high"] <= 2 * cells["low"],
        "proportion": half <= 0.1 * cells["out_of"],
        "signed": (half <= size / 2)
        | (half <= cells["spread"] / 4)
        | (half <= cells["printed_se"]),
        "p": True,
    }
    return cells[~sum((cells["scale"] == name) & met for name, met in narrow.items()).astype(bool)]
