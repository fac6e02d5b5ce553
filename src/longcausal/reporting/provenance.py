"""For each study and step: the rule, script, inputs and seed that made its numbers."""

from typing import Any

from longcausal.pipeline.plan import Plan, Settings
from longcausal.pipeline.registry import data_set


def provenance(plan: Plan, settings: Settings) -> list[dict[str, Any]]:
    rows = []
    for study in plan.studies:
        early = ["simulate", *["fit_propensities"] * study.propensities]
        scripts = [*early, *(f"estimators/{name}" for name in study.estimators), "summarise"]
        replicates = settings.replicates(study.replicates)
        rows.append(
            {
                "name": study.name,
                "rules": [*early, "estimate", "summarise"],
                "scripts": [f"scripts/{script}.py" for script in scripts],
                "inputs": [study.design, f"{replicates:,} replicates"],
                "seed": f"{settings.seed}, keyed by {plan.key}/{study.name}, setting and replicate",
                "output": f"{plan.key}/studies/{study.name}/summary.parquet",
            }
        )
    for step in plan.steps:
        files = [f"data/{data_set(name).name}" for name in step.data]
        rows.append(
            {
                "name": step.name,
                "rules": ["fit"],
                "scripts": ["scripts/fit.py", step.function],
                "inputs": [*files, *step.needs, *step.options.get("files", ())],
                "seed": str(settings.seed),
                "output": f"{plan.key}/steps/{step.name}/",
            }
        )
    return rows
