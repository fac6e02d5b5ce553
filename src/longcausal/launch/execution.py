"""What happens round a run's jobs: the lock before them, and the last word after them.

Snakemake skips `onstart` and its kin in a module, and calls them only after it has decided what to
run. So the workflow's `execute` is wrapped instead, which serves a module and the API alike.
"""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from snakemake_interface_common.exceptions import ApiError, WorkflowError

from longcausal.core.errors import LongcausalError
from longcausal.launch.by_paper import progress_by_paper
from longcausal.launch.closing import closing_lines, outdated_report, refuse_other_kind
from longcausal.launch.forks import forked_jobs
from longcausal.launch.released import share_resources, share_selections
from longcausal.launch.run import WorkflowRun
from longcausal.launch.strays import set_strays_aside
from longcausal.pipeline import lock
from longcausal.pipeline.exhibits import KINDS, find_exhibit
from longcausal.pipeline.logs import errors_since, will_recur
from longcausal.pipeline.staleness import Staleness
from longcausal.plans import NO_WHAT_IF, WHAT_IF


class Retries(int):
    """As many retries as the user asked for, but none once an error is known to recur."""

    run: WorkflowRun
    since: float

    @classmethod
    def of(cls, run: WorkflowRun) -> "Retries":
        retries = cls(0)
        retries.run, retries.since = run, time.time() - 1
        return retries

    def __gt__(self, attempts: int) -> bool:
        """Snakemake asks this, when a job has failed, with the number of retries made so far."""
        allowed = self.run.workflow.execution_settings.retries > attempts
        return allowed and not will_recur(self.run.root / "logs", self.since)


def take_charge(run: WorkflowRun) -> None:
    """Call this once the rules are defined."""
    workflow, execute = run.workflow, run.workflow.execute
    share_resources(workflow, run.rules)

    def in_charge(*arguments: Any, **options: Any) -> Any:
        executor = options.get("executor_plugin") or arguments[0]
        try:
            with (
                _leading(run, executor) if workflow.is_main_process else lock.taking_part(run.root)
            ):
                return execute(*arguments, **options)
        except LongcausalError as error:
            # The one kind of error that Snakemake's command shows without a traceback.
            raise ApiError(str(error)) from None

    workflow.execute = in_charge


@contextmanager
def _leading(run: WorkflowRun, executor: Any) -> Iterator[None]:
    share_selections(run.workflow, run.rules)
    if WHAT_IF in run.workflow.dag_settings.targets and not run.workflow.is_rule(WHAT_IF):
        raise LongcausalError(NO_WHAT_IF)
    exhibits, started = _exhibits_to_folders(run), time.time() - 1
    if executor.common_settings.dryrun_exec:
        yield
        return
    refuse_other_kind(run.root, bool(run.config.analysis))
    with lock.leading(run.root, executor.name):
        for line in set_strays_aside(run.root, run.graph.jobs((*run.graph.default_plans,))):
            print(line, flush=True)
        try:
            with progress_by_paper(run.workflow), forked_jobs(executor, run.is_module):
                yield
        except WorkflowError:
            if errors := errors_since(run.root / "logs", started):
                raise LongcausalError("\n".join(errors)) from None
            raise
    sys.stderr.flush()
    for line in _last_words(run, exhibits):
        print(line, flush=True)


def _exhibits_to_folders(run: WorkflowRun) -> list[Path]:
    """A target that is one table or figure is made with the others of its folder."""
    settings, root = run.workflow.dag_settings, run.root.resolve()
    folders = {root / key / kind: Path(key, kind) for key in run.graph.plans for kind in KINDS}
    inside = {t: folders.get(Path(t).resolve().parent) for t in settings.targets}
    if any(inside.values()):
        settings.targets = {str(run.root / f) if f else target for target, f in inside.items()}
    return [Path(target) for target, folder in inside.items() if folder]


def _last_words(run: WorkflowRun, exhibits: list[Path]) -> Iterator[str]:
    made = {job.rule.name for job in run.workflow.dag.jobs}
    now = Staleness(run.root, run.conda)
    yield from (f"Made {find_exhibit(path).resolve()}" for path in exhibits if path.parent.is_dir())
    for key in run.graph.apart:
        page = run.graph.render((key,))
        if getattr(run.rules, page.rule).rule.name in made and not now.reason(page):
            yield f"\nReport of the {key}: {(run.root / page.name).resolve()}"
    if run.rules.manifest.rule.name in made and not now.reason(run.graph.manifest(run.reported)):
        yield ""
        yield from closing_lines(run.root)
    else:
        yield from outdated_report(run.root)
