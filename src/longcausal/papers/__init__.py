"""What is peculiar to each paper: designs, model lists and exhibits."""

from pathlib import Path

from longcausal.pipeline.plan import Plan, load


def paper_keys() -> list[str]:
    """A paper is a folder here with a plan.py."""
    return sorted(plan.parent.name for plan in Path(__file__).parent.glob("*/plan.py"))


def paper_plan(key: str) -> Plan:
    return load(f"{__name__}.{key}.plan:PLAN")
