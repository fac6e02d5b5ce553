"""The `longcausal` command."""

import sys
from typing import Annotated

import typer

import longcausal
from longcausal.cli.analyze import analyze
from longcausal.cli.audit import audit
from longcausal.cli.init import init
from longcausal.cli.new_paper import new_paper
from longcausal.cli.reproduce import reproduce
from longcausal.core.errors import LongcausalError

REFUSED = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (init, analyze, reproduce, audit, new_paper):
    app.command()(command)


@app.callback(invoke_without_command=True)
def _top(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Causal and marginal analysis of repeated measures."""
    if version:
        print(longcausal.__version__)
        raise typer.Exit


def main() -> None:
    try:
        app()
    except LongcausalError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(REFUSED)
