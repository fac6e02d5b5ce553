"""A checked study as a plan, so that it runs by the same rules as the papers."""

import hashlib
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from longcausal.analysis.preflight import Checked
from longcausal.pipeline.atomic import write_json
from longcausal.pipeline.fingerprint import sha256
from longcausal.pipeline.plan import Plan, Step
from longcausal.pipeline.storage import write_frame

KEY = "analysis"
TABLE = f"{KEY}/input/table.parquet"
RESOLVED = f"{KEY}/input/spec.json"


def step_name(label: str) -> str:
    """A label as a file name: its plain letters, and a hash that keeps similar labels apart."""
    letters = re.sub(r"[^a-z0-9]+", "_", label.lower()).strip("_")[:40]
    return f"{letters or 'analysis'}-{hashlib.sha256(label.encode()).hexdigest()[:6]}"


def write_plan(checked: Checked, spec_path: Path, out: Path) -> None:
    """Store the table and the plan under `out`, where the workflow's jobs read them."""
    spec, table = checked.spec, checked.table
    write_frame(out / TABLE, table.frame)
    common: dict[str, Any] = {"files": [TABLE], "sha256": sha256(out / TABLE)}
    roles = {
        "id": table.id,
        "time": table.time,
        "outcome": spec.outcome,
        "reference": spec.reference,
    }
    first = next(iter(checked.calls.values()))
    about = common | roles | {"notes": table.notes, "first": asdict(first)}
    steps = [Step("data", f"{__package__}.describe:describe", options=about)]
    for label, call in checked.calls.items():
        code = [part.function.__module__ for part in (call, *call.weights)]
        options = common | {"label": label, "call": asdict(call), "code": code}
        options |= {"checks": spec.checks, "treatment": spec.treatment}
        steps.append(Step(step_name(label), f"{__package__}.fit:fit", options=options))
    plan = Plan(
        key=KEY,
        title=spec.title,
        citation="",
        figures=f"{__package__}.figures:figures",
        section=f"{__package__}.section:section",
        steps=tuple(steps),
    )
    inputs = {table.path.name: sha256(table.path), spec_path.name: sha256(spec_path)}
    write_json(
        out / RESOLVED, {"plan": plan.to_json(), "inputs": inputs, "spec": spec.model_dump()}
    )
