"""The library's messages, reworded for someone who writes a spec or types a command."""

import ast
import re
import shlex
import traceback
from collections.abc import Callable
from typing import Any

from longcausal.core.errors import LongcausalError

_READ = "format|sheet|header|skip|encoding|separator|decimal|dates|missing|text|labels|ragged"
# Not `fill`, `df` or `k`: those belong to formulas, where they keep their equals sign.
_OTHER = (
    "absorbing|by|by_history|by_period|columns|corr|delay|engine|estimator|family|gaps|"
    "heterogeneity|id|interactions|level|method|noise|normalize|repeated|ridge|scale|separation|"
    "start|time|types|until|vcov|weighting"
)
_VALUE = r"""'[^']*'|"[^"]*"|\[[^\]]*\]|\{(?:[^{}]|\{[^{}]*\})*\}|True|False|-?\d+(?:\.\d+)?"""
_SETTING = re.compile(rf"(?<![\w'\"`(])({_READ}|{_OTHER})=({_VALUE})")
_PHRASES = {
    r"\b(gee|covariate_types|dropout_weights)\(\)": r"\1",
    r"Use a visit number \(1, 2, 3, \.\.\.\) as the time column, and keep this one": (
        "Give it as number_visits_by in place of time, and keep it"
    ),
    r"or an ordered pandas Categorical": "or list them in order under the key visits",
    r"(may not call '(?:as\.)?factor'\.) .*": r"\1 Write C(x) for a category.",
}


def _flow(value: Any) -> str:
    """A value in YAML's one-line style."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_flow, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_flow(k)}: {_flow(v)}" for k, v in value.items()) + "}"
    plain = isinstance(value, str) and re.fullmatch(r"[A-Za-z]\w*", value)
    return value if plain else repr(value)


def _reword(text: str, write: Callable[[str, Any], str]) -> str:
    def setting(found: re.Match[str]) -> str:
        try:
            return write(found[1], ast.literal_eval(found[2]))
        except (SyntaxError, ValueError):
            return found[0]

    for pattern, words in _PHRASES.items():
        text = re.sub(pattern, words, text)
    return _SETTING.sub(setting, text)


def _key(name: str, value: Any) -> str:
    line = f"{name}: {_flow(value)}"
    return f"`read: {{{line}}}`" if name in _READ.split("|") else f"`{line}`"


def _flag(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return f"--{name}" if value else f"--no-{name}"
    values = value if isinstance(value, list) else [value]
    return " ".join(f"--{name} '{v}'" if v in (".", ",") else _word(name, v) for v in values)


def _word(name: str, value: Any) -> str:
    return f"--{name} {shlex.quote(str(value))}"


def for_spec(text: str) -> str:
    """gaps='censor' becomes `gaps: censor`."""
    return _reword(text, _key)


def for_command(text: str) -> str:
    """A message of `read_table`, in which header=3 becomes --header 3."""
    return _reword(text, _flag)


def explain(error: Exception) -> str:
    """Why a part of the study has no result. A fault of ours leaves its traceback in the log."""
    if isinstance(error, LongcausalError):
        return for_spec(str(error))
    if isinstance(error, MemoryError):
        raise error  # the job must fail, so that a retry with more memory is not skipped
    traceback.print_exception(error)
    return (
        f"longcausal itself failed ({error!r:.200}). Check the options' values, and if they are "
        "right, report this with the job's log from the folder logs."
    )
