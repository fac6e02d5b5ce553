"""Turn a plan's section into files: CSV and LaTeX tables, and JSON for the HTML page."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

from longcausal.pipeline.atomic import atomic, write_json, write_text
from longcausal.pipeline.context import Context
from longcausal.pipeline.registry import data_set
from longcausal.reporting.blocks import Block, Figure, Heading, PrintedTable, Section, Table
from longcausal.reporting.crosscheck import crosscheck_part
from longcausal.reporting.escaping import write_csv
from longcausal.reporting.judged import judged_parts
from longcausal.reporting.printed import placed_cells, printed_grid
from longcausal.reporting.provenance import provenance
from longcausal.reporting.tables import plain_grid, to_latex
from longcausal.verdicts.judging import COLUMNS

AGAINST_PRINT = (
    "Left: our value against the printed one. Right: the printed value's place in the band that "
    "its verdict rule allows (shaded)."
)


def write_section(folder: str, section: Section, context: Context) -> None:
    plan, blocks = context.plan, list(section.blocks)
    content: dict[str, Any] = {
        "key": plan.key,
        "title": plan.title,
        "citation": plan.citation,
        "question": section.question,
        "findings": list(section.findings),
        "missing": [
            {"title": data_set(name).title, "message": message}
            for name in plan.data
            if (message := context.missing(name))
        ],
        "data": [
            {key: getattr(data_set(name), key) for key in ("title", "credit", "source", "licence")}
            for name in plan.data
            if not context.missing(name)
        ],
        "provenance": provenance(plan, context.settings),
    }
    if plan.claims:
        tables = (placed_cells(block) for block in blocks if isinstance(block, PrintedTable))
        content |= judged_parts(context, {at: cell for t in tables for at, cell in t.items()})
        if context.verdicts["ours"].notna().any():
            blocks += [Heading("Ours against print"), Figure("against_print", AGAINST_PRINT)]
    if plan.crosscheck:
        content["crosscheck"], found = crosscheck_part(context)
        blocks += found
    with atomic(folder, folder=True) as scratch:
        content["blocks"] = [_write_block(scratch, block) for block in blocks]
        write_json(scratch / "section.json", content)


def _write_block(folder: Path, block: Block) -> dict[str, Any]:
    kind = {"kind": type(block).__name__}
    if isinstance(block, Table):
        grid, frame, simulated = plain_grid(block), block.frame, block.simulated
        kind["source"] = block.source
    elif isinstance(block, PrintedTable):
        grid, frame, simulated = printed_grid(block), block.cells[COLUMNS], False
    elif isinstance(block, Figure):
        return kind | asdict(block) | {"in_print": bool(re.match(r"Figure \d", block.caption))}
    else:
        return kind | asdict(block)
    caption = f"Simulated data. {block.caption}" if simulated else block.caption
    if isinstance(block, Table) and block.varied:
        kind["varied"] = block.varied
        note = f"Not in print: {block.varied}."
        frame, caption = frame.assign(Note=note), f"{note} {caption}"
    write_csv(folder / f"{block.name}.csv", frame.assign(data="simulated") if simulated else frame)
    write_text(folder / f"{block.name}.tex", to_latex(grid, caption))
    return kind | grid | {"name": block.name, "caption": block.caption, "simulated": simulated}
