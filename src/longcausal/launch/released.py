"""Keep commands working that name the rule `estimate`, which once ran every estimator."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from snakemake_interface_common.exceptions import WorkflowError

from longcausal.pipeline.graph import ESTIMATOR_RULES

_HEIRS = (*ESTIMATOR_RULES.values(), "own_estimator")


def _names(workflow: Any, rules: Any) -> tuple[str, list[str]]:
    """`estimate` and the rules that took over its jobs, as a host may have renamed them."""
    heirs = []
    for name in _HEIRS:
        with suppress(WorkflowError):  # an analysis has no rules of the validation
            heirs.append(getattr(rules, name).rule.name)
    return rules.estimate.rule.name, [name for name in heirs if workflow.is_rule(name)]


def share_resources(workflow: Any, rules: Any) -> None:
    """Pass on --set-resources and --set-threads, where a rule is not given its own."""
    old, heirs = _names(workflow, rules)
    given = workflow.resource_settings
    for heir in heirs if workflow.is_rule(old) else ():
        keys = set(given.overwrite_resources.get(old, ()))
        keys -= set(given.overwrite_resources.get(heir, ()))
        if old in given.overwrite_threads and heir not in given.overwrite_threads:
            keys.add("_cores")
        for key in keys:
            workflow.get_rule(heir).resources[key] = workflow.get_rule(old).resources[key]


def share_selections(workflow: Any, rules: Any) -> None:
    """Pass on --forcerun, --until, --omit-from, --allowed-rules, --prioritize and --groups."""
    old, heirs = _names(workflow, rules)
    selections = [(workflow.dag_settings, name) for name in ("forcerun", "until", "omit_from")]
    selections += [(workflow.dag_settings, "allowed_rules")]
    selections += [(workflow.scheduling_settings, "prioritytargets")]
    selections += [(workflow.group_settings, "overwrite_groups")]
    for settings, name in selections:
        chosen = getattr(settings, name) or ()
        if old in chosen and isinstance(chosen, Mapping):
            setattr(settings, name, {**dict.fromkeys(heirs, chosen[old]), **chosen})
        elif old in chosen:
            setattr(settings, name, {*chosen, *heirs})
