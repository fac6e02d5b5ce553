"""The plans that a config asks for: the papers, the user's own, the what-ifs, or an analysis."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from pathlib import Path

from longcausal.core.errors import InputError, LongcausalError
from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline.config import Config
from longcausal.pipeline.fingerprint import module_file
from longcausal.pipeline.graph import ESTIMATOR_RULES, Graph
from longcausal.pipeline.home import SCRIPTS
from longcausal.pipeline.paper_folders import open_folder
from longcausal.pipeline.plan import Plan, load
from longcausal.pipeline.registry import registered
from longcausal.validation.plan import PLAN as VALIDATION

WHAT_IF = "what_if"
NO_WHAT_IF = "The config has no key what_if. The page docs/what-if.md shows how to write one."
# A paper's name becomes a rule and a folder of the results.
_TAKEN = {
    *("all", "analysis", "data", "exhibits", "logs", "records", "published", "departures"),
    *("causes", "estimate", "tabulate", "render_validation", "set_aside", VALIDATION.key, WHAT_IF),
    *ESTIMATOR_RULES.values(),
    *(script.stem for script in SCRIPTS.glob("*.py")),
}


def graph_of(config: Config, script_of: Callable[[str], str | None] = lambda rule: None) -> Graph:
    if config.analysis:
        plan = _analysis_plan(Path(config.analysis))
        return Graph(config, {plan.key: plan}, script_of=script_of)
    plans, folders = {key: paper_plan(key) for key in paper_keys()}, {}
    for folder in dict.fromkeys(Path(name).expanduser().resolve() for name in config.own_papers):
        check_paper_name(folder, plans)
        plans[folder.name], folders[folder.name] = own_plan(folder), folder
    if config.what_if:
        from longcausal.what_if.plan import what_if_plan

        plans[WHAT_IF] = what_if_plan(config.what_if, plans)
    plans[VALIDATION.key] = VALIDATION
    return Graph(config, plans, folders, [VALIDATION.key], script_of)


def _analysis_plan(path: Path) -> Plan:
    try:
        return Plan.from_json(json.loads(path.read_bytes())["plan"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is not a study that `longcausal analyze` has checked. Run that command."
        ) from None


def check_paper_name(folder: Path, others: Collection[str] = ()) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9_]*", folder.name):
        raise InputError(
            f"A paper's folder gives it its name, which {folder.name!r} cannot be. Use small "
            "letters, digits and underscores, as in smith2020."
        )
    if folder.name in {*others, *paper_keys(), *_TAKEN}:
        raise InputError(f"The name {folder.name!r} is taken. Give the folder {folder} another.")


def own_plan(folder: Path) -> Plan:
    """Run a folder's plan.py, and check what the workflow takes on trust from its own papers."""
    package, path = open_folder(folder, afresh=True), folder / "plan.py"
    try:
        plan = load(f"{package}.plan:PLAN")
    except LongcausalError:
        raise
    except Exception as error:
        raise InputError(f"{path} does not give a PLAN: {error!r}.") from None
    if not isinstance(plan, Plan) or plan.key != folder.name:
        raise InputError(f"PLAN in {path} must be a Plan whose key is {folder.name!r}.")
    if problems := list(_problems(plan, folder)):
        raise InputError(f"{path}: {' '.join(problems)}")
    return plan


def _problems(plan: Plan, folder: Path) -> Iterator[str]:
    names = [*(study.name for study in plan.studies), *(step.name for step in plan.steps)]
    if len(set(names)) < len(names) or not all(re.fullmatch(r"\w+", name) for name in names):
        yield "Give each study and step its own name, of letters, digits and underscores."
    if not plan.claims or not (folder / "published.csv").is_file():
        yield "A paper needs `claims`, and its printed numbers in published.csv."
    references = [plan.figures, plan.section, plan.claims, plan.conclusions, plan.relations]
    references += [plan.crosscheck, plan.variations, *(step.function for step in plan.steps)]
    for study in plan.studies:
        references += [study.design, study.measures, *map(study.own_estimator, study.estimators)]
        for name in study.estimators:
            if not study.own_estimator(name) and (folder / "estimators" / f"{name}.py").exists():
                yield f"The package has an estimator {name!r} too. Rename yours."
    for reference in filter(None, references):
        if ":" not in reference or module_file(reference.partition(":")[0]) is None:
            yield f"No file holds {reference!r}. Write it as f'{{__package__}}.module:function'."
    known = {*(study.name for study in plan.studies)}
    for step in plan.steps:
        lacking = [name for name in step.needs if name not in known]
        lacking += [name for name in step.data if name not in {d.name for d in registered()}]
        lacking += [name for name in step.files if not (folder / name).exists()]
        if lacking:
            yield f"The step {step.name!r} needs {lacking[0]!r}, which is not there before it."
        known.add(step.name)
