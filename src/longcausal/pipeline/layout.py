"""Where each result lives under the output folder. Arguments may be Snakemake wildcards."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Layout:
    root: Path

    def _at(self, *parts: str) -> str:
        return str(self.root.joinpath(*parts))

    def data(self, name: str) -> str:
        return self._at("data", name)

    def block(self, plan: str, study: str, stage: str, block: str) -> str:
        return self._at(plan, "studies", study, stage, f"{block}.parquet")

    def estimates(self, plan: str, study: str, estimator: str, block: str) -> str:
        return self.block(plan, study, f"estimates/{estimator}", block)

    def estimate_blocks(self, plan: str, study: str) -> list[str]:
        """Those that are there to be read, of every estimator."""
        return sorted(map(str, self.root.glob(f"{plan}/studies/{study}/estimates/*/[!.]*")))

    def crosscheck(self, plan: str) -> str:
        return self._at(plan, "crosscheck.parquet")

    def summary(self, plan: str, study: str) -> str:
        return self._at(plan, "studies", study, "summary.parquet")

    def step(self, plan: str, step: str) -> str:
        return self._at(plan, "steps", step)

    def judged(self, plan: str) -> str:
        return self._at(plan, "verdicts.parquet")

    def judgement(self, plan: str) -> str:
        """The folder of the tables beside a paper's verdicts, such as its conclusions."""
        return self._at(plan, "judgement")

    def figures(self, plan: str) -> str:
        return self._at(plan, "figures")

    def tables(self, plan: str) -> str:
        return self._at(plan, "tables")

    def own(self, plan: str, name: str) -> str:
        """A file that covers one plan."""
        return self._at(plan, name)

    def log(self, *parts: str) -> str:
        return self._at("logs", *parts) + ".log"

    def top(self, name: str) -> str:
        """A file that covers the whole run, such as report.html."""
        return self._at(name)
