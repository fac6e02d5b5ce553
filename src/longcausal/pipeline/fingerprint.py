"""Content hashes of the code behind a job.

Snakemake does not notice an edit to an imported module. A rule therefore holds, in its params,
the hash of its script and of every module of this package that the script can reach.
"""

import hashlib
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path

import longcausal
from longcausal.pipeline.home import PACKAGE

_FROM = re.compile(r"^\s*from longcausal([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^\s*import longcausal([\w.]*)", re.MULTILINE)
_NUMERICAL_LIBRARIES = ("numpy", "scipy", "pandas", "formulaic")


def sha256(path: Path | str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def module_file(module: str) -> Path | None:
    base = PACKAGE.joinpath(*module.removeprefix("longcausal").strip(".").split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@cache
def _imports(path: Path) -> frozenset[Path]:
    if path.suffix != ".py":
        return frozenset()
    text = path.read_text(encoding="utf-8")
    modules, exported = _IMPORT.findall(text), []
    if "" in modules:
        exported += re.findall(r"\b(?:lc|longcausal)\.(\w+)", text)
    for module, listed in _FROM.findall(text):
        names = re.findall(r"\w+", listed)
        modules += [module, *(f"{module}.{name}" for name in names)]
        exported += [] if module else names
    modules += [longcausal._HOME_OF.get(name, "") for name in exported]
    return frozenset(file for module in modules if module and (file := module_file(module)))


def reachable(*sources: str | Path) -> set[Path]:
    """The files behind some files and "module:function" references."""
    pending = [s if isinstance(s, Path) else module_file(s.partition(":")[0]) for s in sources]
    found: set[Path] = set()
    while pending:
        path = pending.pop()
        if path is not None and path not in found:
            found.add(path)
            pending += _imports(path)
    return found


_digest = cache(sha256)


@cache
def _libraries() -> str:
    return " ".join(version(name) for name in _NUMERICAL_LIBRARIES)


@cache
def fingerprint(*sources: str | Path) -> str:
    """A hash of that code and of the numerical libraries' versions, wherever it is installed."""
    digests = sorted(_digest(path) for path in reachable(*sources) if path.is_file())
    return hashlib.sha256(" ".join([_libraries(), *digests]).encode()).hexdigest()[:16]
