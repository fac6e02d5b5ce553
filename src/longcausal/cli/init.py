"""`longcausal init`."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="If the file is ambiguous")


def init(
    data: Annotated[
        Path, typer.Argument(help="A CSV, Excel, Stata, SPSS, SAS, R or parquet file.")
    ],
    spec: Annotated[Path, typer.Option(help="The spec to write.")] = Path("analysis.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite the spec.")] = False,
    sheet: Annotated[str | None, _option("The sheet, or the data frame of an R file.")] = None,
    header: Annotated[int | None, _option("The line of the column names.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1252.")] = None,
    separator: Annotated[str | None, _option("A character, tab or space.")] = None,
    decimal: Annotated[str | None, _option("A point or a comma.")] = None,
    dates: Annotated[str | None, _option("dmy or mdy.")] = None,
) -> None:
    """Look at a data file, and write a commented spec with guesses to check."""
    from longcausal.analysis.guess import guess
    from longcausal.analysis.starter import starter_spec
    from longcausal.core.errors import InputError
    from longcausal.data.files.read_table import read_table
    from longcausal.pipeline.atomic import write_text

    if spec.exists() and not force:
        raise InputError(
            f"{spec} exists. Choose another with --spec, or overwrite it with --force."
        )
    given: dict[str, Any] = {"sheet": sheet, "header": header, "encoding": encoding}
    given |= {"separator": separator, "decimal": decimal, "dates": dates}
    reading = {name: value for name, value in given.items() if value is not None}
    frame = read_table(data, **reading)
    found = guess(frame)
    path = str(data) if data.is_absolute() else os.path.relpath(data, spec.parent)
    write_text(spec, starter_spec(found, path, reading))

    print(
        f"{data}: {len(frame):,} rows, {frame.shape[1]:,} columns.", *frame.attrs.get("notes", [])
    )
    roles = {"id": found.panel.id, "time": found.panel.time}
    roles |= {"outcome": found.outcome, "treatment": found.treatment}
    print("Guesses:", ", ".join(f"{role} {name!r}" for role, name in roles.items()))
    print(f"Wrote {spec}. Check it, then run: longcausal analyze {spec}")
