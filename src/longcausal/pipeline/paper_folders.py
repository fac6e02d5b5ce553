"""Where a paper's files are: in the package, or in a folder of the user's, which is code."""

import sys
from importlib import invalidate_caches
from pathlib import Path
from types import ModuleType

from longcausal.core.errors import InputError
from longcausal.pipeline.home import RESOURCES

_LISTS = {"published": ".csv", "departures": ".yaml", "causes": ".yaml"}


def package_of(key: str) -> str:
    return f"own_paper_{key}"


def open_folder(folder: Path, afresh: bool = False) -> str:
    """Make the folder importable, under the name that is returned."""
    if not (folder / "plan.py").is_file():
        raise InputError(
            f"{folder} has no plan.py, so it is not a paper. `longcausal new-paper FOLDER` "
            "writes one to start from."
        )
    name = package_of(folder.name)
    if afresh or getattr(sys.modules.get(name), "__path__", None) != [str(folder)]:
        for module in [module for module in sys.modules if module.partition(".")[0] == name]:
            del sys.modules[module]
        invalidate_caches()
        sys.modules[name] = ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    return name


def list_name(kind: str, key: str) -> str:
    """The name that records and the manifest give to a paper's published numbers, and so on."""
    return f"{kind}/{key}{_LISTS[kind]}"


def listed_files(key: str, folder: Path | None = None) -> dict[str, Path]:
    """Those of a paper's published numbers, departures and causes that exist, by name."""
    names = {list_name(kind, key): kind + suffix for kind, suffix in _LISTS.items()}
    paths = {name: folder / own if folder else RESOURCES / name for name, own in names.items()}
    return {name: path for name, path in paths.items() if path.is_file()}
