"""This paper's labels, and the blocks that carry them."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from longcausal.pipeline.context import Context
from longcausal.reporting.blocks import Figure, PrintedTable, Table, Text

CAPTIONS = {
    "1": "Table 1. The share of days with each characteristic.",
    "2": "Table 2. Illness on the same day's stress, a test of condition 11.",
    "3": "Table 3. Stress on the same day's illness, a test of condition 15.",
    "4": "Table 4. Illness on the previous day's illness, a test of condition 14.",
    "text": "Results in the text. Effects are for a white, married, unemployed mother in a small "
    "household.",
}
LABELS = {
    **{f"stress_lag{k}": f"Stress (t - {k})" for k in (1, 2, 3)},
    "stress_mean": "Mean stress up to t - 4",
    "illness_lag1": "Illness (t - 1)",
    "nonwhite": "Non-white",
    "household": "Household > 3",
    "stress_history": "Test of stress history",
    "severity_history": "Test of severity history",
    "model=12": "GEE, model 12",
    "model=17": "Model 17",
    "model=19": "G-formula, model 19",
    "model=19;order=reversed": "G-formula, stress first",
    "model=25": "Model 25",
    "model=exposure-severity": "Model of stress",
    "model=25-26": "G-formula, models 25 and 26",
    "se": "SE",
    "p": "p",
}
DIGITS = {"model19": 5, "tests": 4, "engines": 4, "profiles": 4}
ESTIMATE = {"estimate": "Estimate", "std_error": "SE", "conf_low": "Lower", "conf_high": "Upper"}
TEST = {"equation": "Condition", "hypothesis": "Says that", "statistic": "Chi-square"}
TEST |= {"df": "df", "p_value": "p", "rows": "Days"}


@dataclass(frozen=True)
class Display:
    """Tables and figures, marked as simulated where they do not come from the real diaries."""

    context: Context

    @property
    def simulated(self) -> bool:
        return bool(self.context.missing("mscm"))

    def table(
        self,
        step: str,
        name: str,
        caption: str,
        columns: Mapping[str, str],
        frame: pd.DataFrame | None = None,
    ) -> Table:
        frame = self.context.table(step, name) if frame is None else frame
        shown = frame[list(columns)].rename(columns=columns)
        simulated = self.simulated or step == "severity"
        return Table(f"{step}_{name}", caption, shown, step, DIGITS.get(name, 3), simulated)

    def figure(self, name: str, caption: str) -> Figure:
        return Figure(name, caption, self.simulated)

    def text(self, text: str) -> Text:
        return Text(f"In the simulated diaries: {text}" if self.simulated else text)

    def printed(self, table: str) -> PrintedTable:
        cells = self.context.verdicts.query(f"table == {table!r}").copy()
        for heading, column in {"Analysis": "setting", "Term": "term", "Of": "statistic"}.items():
            cells[heading] = cells[column].map(lambda name: LABELS.get(name, name.capitalize()))
        if table == "text":
            cells = cells.sort_values("setting", key=lambda setting: setting.str[:8], kind="stable")
        rows = ["Analysis", "Term"] if table == "text" else ["Term"]
        return PrintedTable(f"table{table}", CAPTIONS[table], cells, rows, ["Of"])
