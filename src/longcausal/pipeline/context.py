"""What a plan's functions may read: settings, data sets and earlier results."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from longcausal.pipeline.atomic import read_json
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import CROSSCHECKED_REPLICATES, Plan, Settings, Step
from longcausal.pipeline.registry import data_set
from longcausal.pipeline.storage import read_frame


@dataclass(frozen=True)
class Context:
    """In a job, the `layout` offers only the declared inputs, so a rerun is never missed."""

    plan: Plan
    layout: Layout
    settings: Settings
    step: Step | None = None
    _read: dict[str, pd.DataFrame] = field(default_factory=dict)

    @property
    def options(self) -> Mapping[str, Any]:
        return self.step.options if self.step else {}

    def file(self, name: str) -> Path:
        """One of the step's `files`."""
        return Path(self.layout.own(self.plan.key, name))

    def _frame(self, path: str) -> pd.DataFrame:
        if path not in self._read:
            self._read[path] = read_frame(path)
        return self._read[path].copy(deep=False)

    def missing(self, name: str) -> str | None:
        """What to do about a data set that could not be had; None if it is there."""
        if read_json(Path(self.layout.data(name), "status.json"))["sha256"]:
            return None
        data = data_set(name)
        return f"The {data.title} could not be had. {data.instructions}"

    def data(self, name: str) -> pd.DataFrame | None:
        """A registered data set, or None if it is `missing`."""
        path = f"{self.layout.data(name)}/table.parquet"
        return None if self.missing(name) else self._frame(path)

    def summary(self, study: str) -> pd.DataFrame:
        """Columns: setting, estimator, term, statistic, value, mcse, tail, replicates, source."""
        frame = self._frame(self.layout.summary(self.plan.key, study))
        return frame.assign(source=study)

    def first_estimates(self, study: str) -> pd.DataFrame:
        """For a crosscheck, the stored estimates of the study's first few replicates."""
        blocks = map(read_frame, self.layout.estimate_blocks(self.plan.key, study))
        first = (block[block["replicate"] < CROSSCHECKED_REPLICATES] for block in blocks)
        return pd.concat(first, ignore_index=True)

    @property
    def crosscheck(self) -> pd.DataFrame:
        """Our numbers beside statsmodels', for the paper's section."""
        return self._frame(self.layout.crosscheck(self.plan.key))

    def table(self, step: str, name: str) -> pd.DataFrame:
        return self._frame(f"{self.layout.step(self.plan.key, step)}/{name}.parquet")

    def tables(self, step: str) -> dict[str, pd.DataFrame]:
        """Every table that a step returned."""
        files = sorted(Path(self.layout.step(self.plan.key, step)).glob("*.parquet"))
        return {file.stem: self.table(step, file.stem) for file in files}

    @property
    def verdicts(self) -> pd.DataFrame:
        """This paper's verdicts, for its figures and section."""
        return self._frame(self.layout.judged(self.plan.key))

    def judgement(self, name: str) -> pd.DataFrame:
        """One of "conclusions", "departures", "causes", "print_checks", "equal" and "bands"."""
        return self._frame(f"{self.layout.judgement(self.plan.key)}/{name}.parquet")

    @property
    def shown_departures(self) -> list[str]:
        return list(self.judgement("departures").query("status == 'shown'")["id"])
