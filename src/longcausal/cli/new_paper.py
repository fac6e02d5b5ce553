"""`longcausal new-paper`."""

import shlex
import shutil
from pathlib import Path
from typing import Annotated

import typer


def new_paper(
    folder: Annotated[Path, typer.Argument(help="A new folder, named as in smith2020.")],
) -> None:
    """Copy a small worked paper into a folder, to run as it is or to make your own."""
    from longcausal.core.errors import InputError
    from longcausal.pipeline.atomic import atomic
    from longcausal.pipeline.home import EXAMPLE_PAPER
    from longcausal.plans import check_paper_name

    check_paper_name(folder.resolve())
    if folder.exists():
        raise InputError(f"{folder} exists. Name a new folder.")
    with atomic(folder, folder=True) as scratch:
        skipped = shutil.ignore_patterns("__pycache__")
        shutil.copytree(EXAMPLE_PAPER, scratch, ignore=skipped, dirs_exist_ok=True)
    print(f"Wrote {folder}. Its README.md explains each file. Run it with:")
    print(f"  longcausal reproduce {shlex.quote(str(folder))}")
