"""What the Snakefile does outside its rules: read the config, and open and close a run."""

import atexit
import json
import os
import sys
import time
from collections import Counter
from collections.abc import Mapping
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

# glibc otherwise maps and unmaps every working array, which costs more than the arithmetic.
_KEEP_FREED_MEMORY = {"MALLOC_MMAP_THRESHOLD_": "33554432", "MALLOC_TRIM_THRESHOLD_": "134217728"}
_STARTED = time.time()


def _stop(error: LongcausalError) -> None:
    # Snakemake would wrap an exception, even SystemExit, in a traceback of its own.
    print(f"{ERROR_MARK}{error}", file=sys.stderr, flush=True)
    os._exit(1)


def configure(values: Mapping[str, Any]) -> Graph:
    try:
        config = validate(Config, values, "The config")
    except LongcausalError as error:
        _stop(error)
    for name, value in _KEEP_FREED_MEMORY.items():
        os.environ.setdefault(name, value)
    if config.analysis:
        plan = Plan.from_json(json.loads(Path(config.analysis).read_bytes())["plan"])
        return Graph(config, {plan.key: plan})
    return Graph(config, {key: paper_plan(key) for key in paper_keys()})


def open_run(graph: Graph) -> None:
    try:
        lock.claim(graph.layout.root)
    except LongcausalError as error:
        _stop(error)
    lock.sweep(graph.layout.root)


def close_run(graph: Graph) -> None:
    """Print the verdict counts and the report's path."""
    path = Path(graph.layout.top("manifest.json"))
    if not path.exists() or path.stat().st_mtime < _STARTED - 1:
        return
    counts, lines = json.loads(path.read_bytes())["verdicts"], [""]
    for name in (name for plan in graph.plans.values() for name in plan.data):
        status = Path(graph.layout.data(name), "status.json")
        if status.exists() and not json.loads(status.read_bytes())["sha256"]:
            lines.append(f"The data set {name!r} could not be had; the report says what to do.")
    lines += [f"{paper:<13} {describe_counts(found)}" for paper, found in counts.items()]
    if len(counts) > 1:
        lines.append(
            f"{'all':<13} {describe_counts(sum(map(Counter, counts.values()), Counter()))}"
        )
    lines.append(f"Report: {Path(graph.layout.top('report.html')).resolve()}")
    atexit.register(print, *lines, sep="\n")  # after Snakemake's own last lines


def explain_failure(graph: Graph) -> None:
    for message in errors_since(graph.layout.root / "logs", _STARTED):
        atexit.register(print, f"\n{ERROR_MARK}{message}", file=sys.stderr)
