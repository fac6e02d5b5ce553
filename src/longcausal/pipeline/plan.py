"""What a paper, or a user's study, asks the workflow to do.

Plans are read whenever the Snakefile is parsed, so they import nothing heavy and name their
functions as "module:function".
"""

import json
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from importlib import import_module
from math import ceil
from typing import Any

from longcausal.core.errors import check_choice
from longcausal.pipeline.home import SCRIPTS

MIN_REPLICATES = 4
CROSSCHECKED_REPLICATES = 3


@dataclass(frozen=True)
class Settings:
    """The part of the config that can change a number."""

    seed: int
    replicate_scale: float = 1.0

    def replicates(self, paper: int, least: int = MIN_REPLICATES) -> int:
        return max(least, ceil(round(paper * self.replicate_scale, 6)))

    def draws(self, paper: int, least: int = 20) -> int:
        """The length of an inner loop, such as a bootstrap: less in a small run, never more."""
        return min(paper, max(least, ceil(paper * self.replicate_scale)))


@dataclass(frozen=True)
class Study:
    """A Monte Carlo study.

    `design(settings, **options)` returns its scenarios. Each of `estimators` is a script in
    scripts/estimators/, and `propensities` puts scripts/fit_propensities.py before them.
    `measures(frame)` adds summaries across terms or estimators of one setting. `blocks` is the
    number of jobs per stage at the paper's `replicates`, and `effort` multiplies the run time that
    each asks of a cluster. However small a run is, it has `least` replicates.
    """

    name: str
    design: str
    replicates: int
    estimators: tuple[str, ...]
    propensities: bool = False
    measures: str | None = None
    blocks: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    effort: int = 1
    least: int = MIN_REPLICATES

    def own_estimator(self, name: str) -> str | None:
        """The function of an estimator that is kept in a user's folder, beside the design."""
        if (SCRIPTS / "estimators" / f"{name}.py").is_file():
            return None
        return f"{self.design.partition('.')[0]}.estimators.{name}:estimate"


@dataclass(frozen=True)
class Step:
    """One job, `function(context)`, that returns tables by name.

    It may read the registered data sets in `data`, the studies and steps in `needs`, and the
    `files` of the paper's own folder. `megabytes` is the memory that it asks of a cluster.
    """

    name: str
    function: str
    data: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    options: Mapping[str, Any] = field(default_factory=dict)
    files: tuple[str, ...] = ()
    megabytes: int = 2000


@dataclass(frozen=True)
class Plan:
    """Studies and steps, and the functions that read their results.

    `claims(context)` maps each printed cell to our evidence (None where nothing is in print),
    `figures(context)` yields (name, figure), and `section(context)` is the part of the report.
    `conclusions` names a list of the paper's conclusions, and `relations(cell)` yields what must
    hold among its printed numbers beyond the usual. `crosscheck(context)` yields what statsmodels
    makes of the same fits, and `variations` names the designs that a config may vary.
    """

    key: str
    title: str
    citation: str
    figures: str
    section: str
    claims: str | None = None
    studies: tuple[Study, ...] = ()
    steps: tuple[Step, ...] = ()
    conclusions: str | None = None
    relations: str | None = None
    crosscheck: str | None = None
    variations: str | None = None

    def study(self, name: str) -> Study:
        check_choice(f"study of {self.key}", name, [study.name for study in self.studies])
        return next(study for study in self.studies if study.name == name)

    def step(self, name: str) -> Step:
        check_choice(f"step of {self.key}", name, [step.name for step in self.steps])
        return next(step for step in self.steps if step.name == name)

    def to_json(self) -> str:
        """The form in which a plan reaches a job and its record."""
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> "Plan":
        fields = json.loads(text)
        fields["studies"] = tuple(Study(**study) for study in fields["studies"])
        fields["steps"] = tuple(Step(**_with_files(step)) for step in fields["steps"])
        return cls(**fields)

    def steps_on(self, data: Collection[str]) -> list[Step]:
        """The steps that rest on any of these data sets, directly or through another step."""

        def rests(step: Step) -> bool:
            earlier = (other for other in self.steps if other.name in step.needs)
            return any(name in data for name in step.data) or any(map(rests, earlier))

        return [step for step in self.steps if rests(step)]

    @property
    def data(self) -> list[str]:
        return sorted({name for step in self.steps for name in step.data})


def _with_files(step: dict[str, Any]) -> dict[str, Any]:
    """Version 0.1 kept a step's files among its options, under the plan's own name."""
    return {"files": [name.partition("/")[2] for name in step["options"].get("files", ())], **step}


def load(reference: str) -> Any:
    """The object that "module:name" names."""
    module, _, name = reference.partition(":")
    return getattr(import_module(module), name)
