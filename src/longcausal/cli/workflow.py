"""Run the bundled Snakemake workflow in an output folder, behind a progress bar."""

import re
import shlex
import subprocess
import sys
from collections import deque
from pathlib import Path
from typing import Annotated, Any

import typer

from longcausal.core.errors import InputError, LongcausalError
from longcausal.pipeline.atomic import write_json
from longcausal.pipeline.home import HOME
from longcausal.pipeline.lock import WAITING
from longcausal.pipeline.logs import ERROR_MARK

Out = Annotated[Path, typer.Option(help="The folder to write to.")]
Cores = Annotated[int | None, typer.Option(min=1, help="How many cores to use; by default all.")]
Slurm = Annotated[bool, typer.Option("--slurm", help="Submit the jobs to Slurm.")]
Extra = Annotated[str, typer.Option("--snakemake", help="Further Snakemake arguments, in quotes.")]
# Held by the command; the workflow holds its own lock besides.
COMMAND_LOCK = ".command-lock"
UNFINISHED = "The run stopped short of its report, as asked. Any report there is from earlier."
_STEPS = re.compile(r"(\d+) of (\d+) steps")


def run_workflow(
    out: Path,
    config: dict[str, Any],
    targets: list[str],
    cores: int | None,
    slurm: bool,
    extra: str,
) -> list[str]:
    """The closing lines of the run, or none if it did not get as far as a current manifest.

    The folder is Snakemake's working directory, so its path never reaches a rule.
    """
    from rich.console import Console
    from rich.progress import Progress

    from longcausal.launch.closing import REPORT_MARK, closing_lines

    try:
        arguments = shlex.split(extra)
    except ValueError as error:
        raise InputError(f"Cannot read --snakemake {extra!r}: {error}.") from None
    write_json(out / ".config.json", config | {"outdir": "."})
    profile = HOME / "workflow" / "profiles" / ("slurm" if slurm else "default")
    command = [sys.executable, "-m", "snakemake", *targets, "--snakefile", str(HOME / "Snakefile")]
    command += ["--configfile", ".config.json", "--workflow-profile", str(profile)]
    command += [*(["--cores", str(cores)] if cores else []), *arguments]

    console, tail = Console(stderr=True), deque[str](maxlen=400)
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with (
        subprocess.Popen(command, cwd=out, text=True, errors="replace", **pipes) as process,
        Progress(console=console, transient=True, disable=not console.is_terminal) as progress,
    ):
        task, shown = progress.add_task("Running", total=None), 0
        for line in process.stdout or ():
            tail.append(line)
            if extra or line.startswith(WAITING):
                console.out(line, end="", highlight=False)
            if steps := _STEPS.match(line):
                done, total = map(int, steps.groups())
                progress.update(task, completed=done, total=total)
                if not (console.is_terminal or extra) and 10 * done // total > shown:
                    shown = 10 * done // total
                    console.out(line, end="", highlight=False)
    if process.returncode:
        raise LongcausalError(_cause("".join(tail)))
    return closing_lines(out) if any(line.startswith(REPORT_MARK) for line in tail) else []


def _cause(output: str) -> str:
    """Our own last message if there is one, and else Snakemake's last lines."""
    lines = f"\n{output}"
    _, found, message = lines.rpartition(f"\n{ERROR_MARK}")
    return (
        message.strip() if found else "Snakemake stopped:\n" + "\n".join(lines.splitlines()[-15:])
    )
