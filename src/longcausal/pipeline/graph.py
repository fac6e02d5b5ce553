"""The inputs and params of the workflow's rules, worked out from the plans and the config."""

import json
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from math import ceil
from pathlib import Path
from typing import Any

from longcausal.pipeline.config import Config
from longcausal.pipeline.fingerprint import fingerprint, sha256
from longcausal.pipeline.home import PACKAGE, RESOURCES, SCRIPTS
from longcausal.pipeline.layout import Layout
from longcausal.pipeline.plan import Plan, Step, Study
from longcausal.pipeline.registry import data_set, offline

# Beyond this many blocks a study's blocks grow instead, which bounds the number of jobs.
MAX_BLOCKS = 50
BLOCK = "{start}-{stop}.x{load}"
Wildcards = Any


@dataclass(frozen=True)
class Graph:
    config: Config
    plans: dict[str, Plan]
    # A function, because Snakemake knows its targets only once the Snakefile has been parsed.
    targets: Callable[[], Collection[str]] = tuple
    # The plans that run only when named, and stay out of the joint report and the manifest.
    apart: Collection[str] = ()

    @property
    def default_plans(self) -> list[str]:
        return [key for key in self.plans if key not in self.apart]

    @property
    def layout(self) -> Layout:
        return Layout(Path(self.config.outdir))

    @property
    def settings(self) -> dict[str, Any]:
        return asdict(self.config.settings)

    def study(self, wildcards: Wildcards) -> Study:
        return self.plans[wildcards.plan].study(wildcards.study)

    def blocks(self, study: Study) -> list[str]:
        """Names "start-stop.xN". N, the work in paper-size blocks, sets Slurm's run time."""
        total, usual = (
            self.config.settings.replicates(study.replicates),
            study.replicates / study.blocks,
        )
        size = max(self.config.block_size or ceil(usual), ceil(total / MAX_BLOCKS))
        spans = [(start, min(start + size, total)) for start in range(0, total, size)]
        return [f"{start}-{stop}.x{ceil((stop - start) / ceil(usual))}" for start, stop in spans]

    def block_inputs(self, wildcards: Wildcards) -> list[str]:
        stages = ["data", "propensities"] if self.study(wildcards).propensities else ["data"]
        block = BLOCK.format(**wildcards)
        return [
            self.layout.block(wildcards.plan, wildcards.study, stage, block) for stage in stages
        ]

    def estimates(self, key: str, study: Study) -> list[str]:
        return [
            self.layout.estimates(key, study.name, estimator, block)
            for estimator in study.estimators
            for block in self.blocks(study)
        ]

    def results(self, key: str, only: Sequence[str] | None = None) -> list[str]:
        """The summaries, step folders and data sets of a plan, or those named in `only`."""
        plan, layout = self.plans[key], self.layout
        paths = [(study.name, layout.summary(key, study.name)) for study in plan.studies]
        paths += [(step.name, layout.step(key, step.name)) for step in plan.steps]
        paths += [(name, layout.data(name)) for name in plan.data if only is None]
        return [path for name, path in paths if only is None or name in only]

    def step_inputs(self, wildcards: Wildcards) -> list[str]:
        step = self.plans[wildcards.plan].step(wildcards.step)
        return [*map(self.layout.data, step.data), *self.results(wildcards.plan, step.needs)]

    def exhibit_inputs(self, wildcards: Wildcards) -> list[str]:
        return [*self.results(wildcards.plan), *self._judged(wildcards.plan)]

    def _judged(self, key: str) -> list[str]:
        paths = [self.layout.judged(key), self.layout.judgement(key)]
        return paths if self.plans[key].claims else []

    def reported_steps(self) -> list[tuple[str, Step]]:
        return [(key, step) for key in self.reported for step in self.plans[key].steps]

    def outputs(self, key: str) -> list[str]:
        """Every kept output of one plan."""
        plan = self.plans[key]
        paths = [path for study in plan.studies for path in self.estimates(key, study)]
        paths += [*self.results(key), self.layout.figures(key), self.layout.tables(key)]
        return paths + self._judged(key)

    def everything(self, wildcards: Wildcards) -> list[str]:
        """Every kept output of the reported plans, but for the manifest that lists them."""
        table = "estimates" if self.config.analysis else "verdicts"
        paths = [*map(self.layout.top, ("report.html", f"{table}.parquet", f"{table}.csv"))]
        paths += [path for key in self.reported for path in self.outputs(key)]
        return list(dict.fromkeys(paths))

    def code(self, script: str, *references: str | Path | None) -> str:
        return fingerprint(SCRIPTS / f"{script}.py", *filter(None, references))

    def study_code(self, script: str, wildcards: Wildcards) -> str:
        """Earlier stages' files are temporary, so a stage also answers for their code."""
        study = self.study(wildcards)
        earlier = [
            "simulate",
            *(["fit_propensities"] * (study.propensities and script != "simulate")),
        ]
        return self.code(script, study.design, *(SCRIPTS / f"{name}.py" for name in earlier))

    def step_code(self, wildcards: Wildcards) -> str:
        step = self.plans[wildcards.plan].step(wildcards.step)
        return self.code("fit", step.function, *step.options.get("code", ()))

    def plan_json(self, wildcards: Wildcards) -> str:
        """The job's plan. A step sees itself alone, so that editing another does not rerun it."""
        plan = self.plans[wildcards.plan]
        if (name := wildcards.get("step")) is not None:
            plan = Plan(plan.key, "", "", "", "", steps=(plan.step(name),))
        return plan.to_json()

    def judge_code(self, wildcards: Wildcards) -> str:
        plan = self.plans[wildcards.plan]
        functions = plan.claims, plan.conclusions, plan.relations
        return self.code("judge", *functions, *_sources(plan.key))

    def plot_code(self, wildcards: Wildcards) -> str:
        style = PACKAGE / "plots" / "report.mplstyle"
        return self.code("plot", self.plans[wildcards.plan].figures, style)

    def tabulate_code(self, wildcards: Wildcards) -> str:
        plan = self.plans[wildcards.plan]
        return self.code("write_tables", plan.section, *_sources(plan.key))

    def render_code(self) -> str:
        return self.code("render", *sorted((PACKAGE / "reporting" / "templates").iterdir()))

    def data_version(self, wildcards: Wildcards) -> str:
        return self._data_versions[wildcards.dataset]

    @cached_property
    def _data_versions(self) -> dict[str, str]:
        """Read once: Snakemake asks again after it has removed or rewritten a job's output."""
        return {
            name: self._data_version(name) for plan in self.plans.values() for name in plan.data
        }

    def _data_version(self, name: str) -> str:
        """A value that changes exactly when a data set must be fetched again.

        It must not change merely because the job's own download has filled the cache, so it is
        handed back from the job's status until a missing file turns up or a wrong one appears.
        """
        data = data_set(name)
        try:
            status = json.loads(Path(self.layout.data(data.name), "status.json").read_bytes())
            version, had, was_offline = status["version"], status["sha256"], status["offline"]
        except (OSError, ValueError, KeyError):
            return "first"
        local = data.local_copy()
        if local is not None and not data.is_intact(local):
            return f"{version} {sha256(local)}"
        retry = local is not None or (was_offline and not offline())
        return f"{version}+" if retry and not had else version

    @cached_property
    def reported(self) -> list[str]:
        """The plans in the report: those asked for, and those it holds for the same settings."""
        targets = self.targets()
        asked = [key for key in self.default_plans if key in targets]
        if not asked or "all" in targets:
            return self.default_plans
        try:
            manifest = json.loads(Path(self.layout.top("manifest.json")).read_bytes())
            before = Config.model_validate(manifest["config"]).settings
            asked += manifest["plans"] if before == self.config.settings else []
        except (OSError, ValueError, KeyError):
            pass
        return [key for key in self.default_plans if key in asked]


def _sources(key: str) -> list[Path]:
    names = f"published/{key}.csv", f"departures/{key}.yaml", f"causes/{key}.yaml", "datasets.yaml"
    return [RESOURCES / name for name in names]
