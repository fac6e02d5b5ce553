"""`longcausal reproduce`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from longcausal.cli.workflow import COMMAND_LOCK, UNFINISHED, Cores, Extra, Out, Slurm, run_workflow


def reproduce(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            help="Such as cho2013, what_if, or your own paper's folder; by default all."
        ),
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run everything small.")] = False,
    out: Out = Path("results"),
    seed: Annotated[int | None, typer.Option(help="Keys every random stream.")] = None,
    scale: Annotated[float | None, typer.Option(help="Multiplies the papers' replicates.")] = None,
    config: Annotated[Path | None, typer.Option(help="A YAML file of config keys.")] = None,
    cores: Cores = None,
    slurm: Slurm = False,
    snakemake: Extra = "",
) -> None:
    """Recompute the papers' numbers, and give each a verdict."""
    from longcausal.core.errors import InputError, check_choice
    from longcausal.launch.closing import refuse_other_kind
    from longcausal.papers import paper_keys
    from longcausal.pipeline.config import Config
    from longcausal.pipeline.home import HOME
    from longcausal.pipeline.lock import claim
    from longcausal.pipeline.validation import validate
    from longcausal.plans import NO_WHAT_IF, WHAT_IF, graph_of

    values = _read(config) if config else {}
    values |= _read(HOME / "config" / "quick.yaml") if quick else {}
    values |= {k: v for k, v in {"seed": seed, "replicate_scale": scale}.items() if v is not None}
    given = validate(Config, values, str(config or "The command"))
    if given.analysis or Path(given.outdir) not in (Path("results"), out):
        raise InputError(f"Remove analysis and outdir from {config}; --out names the folder.")
    named = {
        name: Path(name).resolve()
        for name in papers or ()
        if name not in (*paper_keys(), WHAT_IF) and Path(name).is_dir()
    }
    beside = config.parent if config else Path()
    listed = [(beside / Path(folder).expanduser()).resolve() for folder in given.own_papers]
    values["own_papers"] = [str(folder) for folder in (*listed, *named.values())]
    plans = graph_of(validate(Config, values, "The command")).default_plans
    targets = [named[name].name if name in named else name for name in papers or ()]
    if WHAT_IF in targets and WHAT_IF not in plans:
        raise InputError(NO_WHAT_IF)
    for target in targets:
        check_choice("paper", target, plans)
    refuse_other_kind(out, analysis=False)
    claim(out, COMMAND_LOCK)
    print(*run_workflow(out, values, targets, cores, slurm, snakemake) or [UNFINISHED], sep="\n")


def _read(path: Path) -> dict[str, Any]:
    import yaml

    from longcausal.core.errors import InputError
    from longcausal.pipeline.plain_yaml import PlainLoader

    try:
        values = yaml.load(path.read_bytes(), PlainLoader) or {}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not YAML: {' '.join(str(error).split())}") from None
    if not isinstance(values, dict):
        raise InputError(f"{path} must hold config keys, such as `seed: 2`.")
    return values
