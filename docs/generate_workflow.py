"""Write the files that follow from the workflow: `python docs/generate_workflow.py`.

They are the config's schema, the jobs' conda environment, and the rule graph in architecture.md.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement

from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline.config import Config
from longcausal.what_if.plan import what_if_schema

ROOT = Path(__file__).resolve().parents[1]
NOTICE = "# Written by docs/generate_workflow.py.\n"
PYTHON = "3.11"


def schema() -> str:
    found = Config.model_json_schema()
    what_if = found["properties"]["what_if"]
    what_if |= what_if_schema({key: paper_plan(key) for key in paper_keys()})
    found = {"$schema": "https://json-schema.org/draft/2020-12/schema", **found}
    return NOTICE + yaml.safe_dump(found, sort_keys=False, width=100)


def environment() -> str:
    """The package's own requirements at their pins, with the learners that a spec may name.
    Snakemake lends itself to its jobs."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *project["optional-dependencies"]["learners"]]
    names = {Requirement(line).name for line in wanted}
    lines = re.findall(r"^\w.*?(?= \\$)", (ROOT / "envs" / "requirements.txt").read_text(), re.M)
    python = {"python_version": PYTHON, "python_full_version": f"{PYTHON}.0"}
    pins = [
        str(pin) if "platform" in str(pin.marker) else f"{pin.name}{pin.specifier}"
        for pin in map(Requirement, lines)
        if pin.name in names - {"pip"} and not pin.name.startswith("snakemake")
        if pin.marker is None or "platform" in str(pin.marker) or pin.marker.evaluate(python)
    ]
    dependencies = [f"python ={PYTHON}", "pip", {"pip": pins}]
    content = {"channels": ["conda-forge"], "dependencies": dependencies}
    return NOTICE + yaml.safe_dump(content, sort_keys=False)


def rule_graph() -> str:
    """Snakemake's own graph of the default run, less the edges that a longer path implies."""
    command = [sys.executable, "-m", "snakemake", "--rulegraph", "-s", ROOT / "Snakefile"]
    with tempfile.TemporaryDirectory() as folder:
        dot = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    names = dict(re.findall(r'(\d+)\[label = "(\w+)"', dot))
    after: dict[str, set[str]] = {name: set() for name in names.values() if name != "all"}
    for start, end in re.findall(r"(\d+) -> (\d+)", dot):
        after[names[start]] |= {names[end]} - {"all", names[start]}

    def beyond(rule: str) -> set[str]:
        return {far for near in after[rule] for far in (*after[near], *beyond(near))}

    def depth(rule: str) -> int:
        return max((1 + depth(other) for other in after if rule in after[other]), default=0)

    lines = (
        f"    {rule} --> {' & '.join(sorted(after[rule] - beyond(rule)))}\n"
        for rule in sorted(after, key=lambda rule: (depth(rule), rule))
        if after[rule]
    )
    return f"```mermaid\nflowchart LR\n{''.join(lines)}```"


def files() -> dict[Path, str]:
    page = ROOT / "docs" / "architecture.md"
    return {
        ROOT / "workflow" / "schemas" / "config.schema.yaml": schema(),
        ROOT / "workflow" / "envs" / "jobs.yaml": environment(),
        page: re.sub(r"```mermaid.*?```", rule_graph(), page.read_text(), flags=re.DOTALL),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text)
