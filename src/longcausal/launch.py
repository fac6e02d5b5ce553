"""What the Snakefile does outside its rules: read the config, and open and close a run."""

import atexit
import json
import os
import shlex
import sys
import time
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from longcausal.core.errors import LongcausalError
from longcausal.papers import paper_keys, paper_plan
from longcausal.pipeline import lock
from longcausal.pipeline.config import Config
from longcausal.pipeline.graph import Graph
from longcausal.pipeline.job import ERROR_MARK, errors_since
from longcausal.pipeline.plan import Plan
from longcausal.pipeline.validation import validate
from longcausal.reporting.marks import describe_counts
from longcausal.validation.plan import PLAN as VALIDATION

# glibc otherwise maps and unmaps every working array, which costs more than the arithmetic.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "33554432", "MALLOC_TRIM_THRESHOLD_": "134217728"}
_STARTED = time.time()


def _stop(error: LongcausalError) -> None:
    # Snakemake would wrap an exception, even SystemExit, in a traceback of its own.
    print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
    os._exit(1)


def configure(values: Mapping[str, Any], targets: Callable[[], Collection[str]]) -> Graph:
    try:
        config = validate(Config, values, "The config")
    except LongcausalError as error:
        _stop(error)
    for name, value in _KEEP_FREED_MEMORY.items():
        os.environ.setdefault(name, value)
    # Snakemake puts this path into shell commands without quotes.
    if Path(sys.executable).exists():
        sys.executable = shlex.quote(sys.executable)
    if config.analysis:
        plan = Plan.from_json(json.loads(Path(config.analysis).read_bytes())["plan"])
        return Graph(config, {plan.key: plan})
    plans = {key: paper_plan(key) for key in paper_keys()} | {VALIDATION.key: VALIDATION}
    return Graph(config, plans, targets, apart=[VALIDATION.key])


def _manifest(root: Path) -> dict[str, Any] | None:
    try:
        return json.loads((root / "manifest.json").read_bytes())
    except (OSError, ValueError):
        return None


def refuse_other_kind(root: Path, analysis: bool) -> None:
    """A reproduction and an analysis would overwrite each other's report."""
    manifest = _manifest(root)
    if manifest is not None and bool(manifest.get("config", {}).get("analysis")) != analysis:
        held = "a reproduction" if analysis else "an analysis"
        raise LongcausalError(f"{root.resolve()} holds {held}. Choose another output folder.")


def open_run(graph: Graph) -> None:
    try:
        refuse_other_kind(graph.layout.root, bool(graph.config.analysis))
        lock.claim(graph.layout.root)
    except LongcausalError as error:
        _stop(error)
    lock.sweep(graph.layout.root)


def closing_lines(root: Path) -> list[str]:
    """Any missing data, the verdict counts, and the report's path."""
    manifest = _manifest(root) or {"inputs": {}, "verdicts": {}}
    counts = dict(manifest["verdicts"])
    if len(counts) > 1:
        counts["all"] = sum(map(Counter, counts.values()), Counter())
    missing = [name for name, checksum in manifest["inputs"].items() if checksum is None]
    return [
        *(f"The data set {name} could not be had; the report says what to do." for name in missing),
        *(f"{paper:<13} {describe_counts(found)}" for paper, found in counts.items()),
        f"Report: {(root / 'report.html').resolve()}",
    ]


def close_run(graph: Graph) -> None:
    for key in set(graph.apart) & set(graph.targets()):
        if (page := Path(graph.layout.own(key, "report.html"))).exists():
            atexit.register(print, f"\nReport of the {key}: {page.resolve()}")
    path = graph.layout.root / "manifest.json"
    if path.exists() and path.stat().st_mtime >= _STARTED - 1:
        # At exit, so that these lines follow Snakemake's own.
        atexit.register(print, "", *closing_lines(graph.layout.root), sep="\n")


def explain_failure(graph: Graph) -> None:
    for message in errors_since(graph.layout.root / "logs", _STARTED):
        atexit.register(print, f"\n{ERROR_MARK}{message}", file=sys.stderr)
