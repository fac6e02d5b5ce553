"""`longcausal reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from longcausal.cli.workflow import COMMAND_LOCK, Cores, Extra, Out, Slurm, run_workflow


def reproduce(
    papers: Annotated[
        list[str] | None, typer.Argument(help="Such as cho2013; by default all.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run everything small.")] = False,
    out: Out = Path("results"),
    seed: Annotated[int | None, typer.Option(help="Keys every random stream.")] = None,
    scale: Annotated[float | None, typer.Option(help="Multiplies the papers' replicates.")] = None,
    cores: Cores = None,
    slurm: Slurm = False,
    snakemake: Extra = "",
) -> None:
    """Recompute the papers' numbers, and give each a verdict."""
    import yaml

    from longcausal import launch
    from longcausal.core.errors import check_choice
    from longcausal.papers import paper_keys
    from longcausal.pipeline.config import Config
    from longcausal.pipeline.home import HOME
    from longcausal.pipeline.lock import claim
    from longcausal.pipeline.validation import validate

    for paper in papers or ():
        check_choice("paper", paper, paper_keys())
    config = yaml.safe_load((HOME / "config" / "quick.yaml").read_bytes()) if quick else {}
    config |= {k: v for k, v in {"seed": seed, "replicate_scale": scale}.items() if v is not None}
    validate(Config, config, "The command")
    launch.refuse_other_kind(out, analysis=False)
    claim(out, COMMAND_LOCK)
    run_workflow(out, config, papers or [], cores, slurm, snakemake)
    if (out / "manifest.json").exists():
        print(*launch.closing_lines(out), sep="\n")
