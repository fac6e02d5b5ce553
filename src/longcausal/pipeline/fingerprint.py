"""Content hashes of the code behind a job.

Snakemake does not notice an edit to an imported module. A job's record therefore holds the hash
of its script and of every module that the script can reach, in this package or a paper's folder.
"""

import hashlib
import os
import re
import sys
from functools import cache
from pathlib import Path

import longcausal
from longcausal.pipeline.home import PACKAGE

_FROM = re.compile(r"^[ \t]*from longcausal([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_IMPORT = re.compile(r"^[ \t]*import longcausal([\w.]*)", re.MULTILINE)
_RELATIVE = re.compile(r"^[ \t]*from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def sha256(path: Path | str) -> str:
    with Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _file_in(folder: Path, module: str) -> Path | None:
    inside = module.strip(".").replace(".", "/")
    names = [f"{folder}/{inside}.py"] * bool(inside) + [f"{folder}/{inside}/__init__.py"]
    # Every job does this some thousand times, and a Path would double its cost.
    return next((Path(name) for name in names if os.path.isfile(name)), None)  # noqa: PTH113


def module_file(module: str) -> Path | None:
    """The file of a module of this package, or of a paper's folder that has been opened."""
    package, _, inside = module.partition(".")
    folders = getattr(sys.modules.get(package), "__path__", ())
    return _file_in(Path(folders[0]), inside) if folders else None


@cache
def _imports(path: Path) -> frozenset[Path]:
    if path.suffix != ".py":
        return frozenset()
    text = path.read_text(encoding="utf-8")
    modules, exported = _IMPORT.findall(text) if "import longcausal" in text else [], []
    if "" in modules:
        exported += re.findall(r"\b(?:lc|longcausal)\.(\w+)", text)
    for module, listed in _FROM.findall(text):
        names = re.findall(r"\w+", listed)
        modules += [module, *(f"{module}.{name}" for name in names)]
        exported += [] if module else names
    modules += [longcausal._HOME_OF.get(name, "") for name in exported]
    files = [_file_in(PACKAGE, module) for module in modules if module]
    for dots, module, listed in _RELATIVE.findall(text) if "from ." in text else ():
        names = ["", *re.findall(r"\w+", listed)]
        files += [_file_in(path.parents[len(dots) - 1], f"{module}.{name}") for name in names]
    return frozenset(filter(None, files))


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
def fingerprint(*sources: str | Path) -> str:
    """A hash of that code, wherever it is installed."""
    digests = sorted(_digest(path) for path in reachable(*sources) if path.is_file())
    return hashlib.sha256(" ".join(digests).encode()).hexdigest()[:16]


def forget_fingerprints() -> None:
    """A program that calls Snakemake twice may have edited the code in between."""
    for remembered in (_file_in, _imports, _digest, fingerprint):
        remembered.cache_clear()
