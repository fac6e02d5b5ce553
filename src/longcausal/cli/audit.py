"""`longcausal audit`."""

import secrets
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from longcausal.audit.conclusions import Agreement
    from longcausal.audit.numbers import Tally

MOST_LINES = 30


def audit(
    folder: Annotated[Path, typer.Argument(help="A run's output folder.")] = Path("results"),
    against: Annotated[
        str | None, typer.Option(help="Another run's folder, or `expected` for the shipped one.")
    ] = None,
    recompute: Annotated[int, typer.Option(min=0, help="Rerun this many random replicates.")] = 0,
    seed: Annotated[int | None, typer.Option(help="Fixes which replicates are picked.")] = None,
    export: Annotated[
        Path | None, typer.Option(help="Copy the verdicts and summaries there, to audit against.")
    ] = None,
    conclusions: Annotated[
        bool,
        typer.Option("--conclusions", help="With --against, compare only the papers' conclusions."),
    ] = False,
) -> None:
    """Check a run's files. Exits with 0 if all agrees, 1 if not, and 2 if it cannot tell."""
    from longcausal.audit import excerpt
    from longcausal.audit.against import compare_runs, lacking_data
    from longcausal.audit.conclusions import compare_conclusions, read_conclusions
    from longcausal.audit.manifest import read_manifest
    from longcausal.audit.spot_check import spot_check
    from longcausal.core.errors import InputError, LongcausalError

    if conclusions and not against:
        raise InputError("--conclusions needs a run to compare with. Add --against expected.")
    manifest = read_manifest(folder)
    other = excerpt.EXPECTED if against == "expected" else against and Path(against)
    theirs = read_manifest(other) if other else {}
    intact = _files(folder, manifest) & (_files(other, theirs) if other else True)
    agreed = intact
    try:
        if other and conclusions:
            pair = read_conclusions(folder, manifest), read_conclusions(other, theirs)
            found = compare_conclusions(*pair, lacking_data(manifest, theirs))
            agreed &= _report(f"Conclusions against {against}", found)
        elif other:
            agreed &= _report(f"Against {against}", compare_runs(folder, manifest, other, theirs))
        if recompute:
            seed = secrets.randbelow(10**6) if seed is None else seed
            title = f"Recomputed {recompute:,} replicates (--seed {seed})"
            agreed &= _report(title, spot_check(folder, manifest, recompute, seed))
    except LongcausalError as error:
        if intact:
            raise
        print(f"The comparison stopped: {error}")
    if export and agreed:
        excerpt.export(folder, manifest, export)
        print(f"Exported to {export}.")
    raise typer.Exit(0 if agreed else 1)


def _details(lines: list[str]) -> None:
    for line in lines[:MOST_LINES]:
        print(f"  {line}")
    if len(lines) > MOST_LINES:
        print(f"  and {len(lines) - MOST_LINES:,} more")


def _files(folder: Path, manifest: dict) -> bool:
    from longcausal.audit.files import changed_files

    problems, total = changed_files(folder, manifest), len(manifest["results"])
    state = f"{len(problems):,} of {total:,} DO NOT match" if problems else f"all {total:,} match"
    print(f"Files of {folder}: {state} the manifest.")
    _details(problems)
    if manifest["code"]["modified"]:
        print("  The run was made with modified code.")
    return not problems


def _report(title: str, tally: "Tally | Agreement") -> bool:
    print(f"{title}: {tally.outcome}")
    _details(tally.differences + tally.notes)
    return not tally.differences
