"""`python -m longcausal.validation`: run chosen cells, or write the table of the docs."""

import argparse
import sys
import time
from pathlib import Path

import pandas as pd

from longcausal.core.errors import LongcausalError
from longcausal.pipeline.storage import write_frame
from longcausal.validation.chosen import measured, run_each
from longcausal.validation.page import write_table

_SHOWN = (
    *("term", "vcov", "ought", "standardised_bias", "coverage", "width_ratio"),
    *("warned", "decided", "refused", "silent_miss"),
)


def _run(arguments: argparse.Namespace) -> None:
    kept, started = [], time.process_time()
    for study, runs in run_each(arguments.pattern, arguments.replicates, arguments.seed):
        each = (time.process_time() - started) / arguments.replicates
        table = measured(study, runs)
        print(f"\n{study.name}: {table['world'].iloc[0]}: {table['call'].iloc[0]}", end=" ")
        print(f"({1000 * each:.0f} ms a replicate)")
        print(table.filter(_SHOWN).round(3).to_string(index=False), flush=True)
        kept.append(runs)
        started = time.process_time()
    if arguments.out:
        write_frame(arguments.out, pd.concat(kept))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m longcausal.validation")
    commands = parser.add_subparsers(required=True)
    run = commands.add_parser("run", help="run chosen cells outside the workflow")
    run.add_argument("pattern", nargs="?", default="", help="sought in 'study: world: call'")
    run.add_argument("--replicates", type=int, default=100)
    run.add_argument("--seed", type=int, default=1)
    run.add_argument("--out", type=Path, help="a parquet file for every run's results")
    run.set_defaults(command=_run)
    table = commands.add_parser("table", help="write a finished run's tables into a page")
    table.add_argument(
        "results",
        nargs="?",
        type=Path,
        default=Path("results"),
        help="a folder, or a file from --out",
    )
    table.add_argument("--page", type=Path, default=Path("docs/intervals.md"))
    table.set_defaults(command=lambda given: write_table(given.results, given.page))
    arguments = parser.parse_args()
    try:
        arguments.command(arguments)
    except LongcausalError as error:
        sys.exit(f"Error: {error}")


if __name__ == "__main__":
    main()
