"""Everything that a user's program, spec or command line can name, one line for each.

`python surface.py` prints it. At a release, add what is new to surface.txt, and remove nothing.
"""

import inspect
import runpy
import subprocess
import sys
import warnings
from pathlib import Path

import typer.main

import longcausal as lc
from longcausal.analysis.catalogue import CATALOGUE
from longcausal.analysis.spec import Spec
from longcausal.cli import app
from longcausal.pipeline.config import Config
from longcausal.pipeline.home import HOME


def parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "" if parameter.kind is parameter.KEYWORD_ONLY else f" at {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{where}{default})"


def results():
    program = runpy.run_path(Path(__file__).with_name("program.py"))
    data, keys = program["cohort"](), program["KEYS"]
    yield from (fit for _, fit in program["fits"](data))
    yield lc.treatment_weights("a ~ x", data, **keys)
    yield lc.sensitivity("y ~ a", data, treatment="a ~ x", **keys, strengths=[0])
    yield lc.feedback_tests("y ~ a", data, treatment="a", **keys)
    yield lc.covariate_types("y ~ x", data, **keys)
    yield lc.search_model("y ~ a + x", data, max_terms=1)
    yield lc.positivity_bias("y ~ a", data, treatment="a ~ x", outcome_model="y ~ a + x", draws=2)


def library():
    for name in lc.__all__:
        yield f"lc.{name}"
        if inspect.isfunction(thing := getattr(lc, name)):
            yield from parameters(f"lc.{name}", thing)
    for result in results():
        kind = type(result).__name__
        yield from (f"{kind}.tables()[{table!r}]" for table in result.tables())
        for name in (name for name in dir(result) if not name.startswith("_")):
            yield f"{kind}.{name}"
            if inspect.ismethod(method := getattr(result, name)):
                yield from parameters(f"{kind}.{name}", method)


def commands():
    top = typer.main.get_command(app)
    for name, command in {"": top, **top.commands}.items():
        for parameter in command.params:
            for flag in (*parameter.opts, *parameter.secondary_opts):
                yield " ".join(filter(None, ["longcausal", name, flag]))


def workflow():
    yield from (f"config {key} = {field.default!r}" for key, field in Config.model_fields.items())
    yield from (f"spec {key}" for key in Spec.model_fields)
    yield from (f"spec type {name}" for name in CATALOGUE)
    command = [sys.executable, "-m", "snakemake", "--list-rules", "-s", HOME / "Snakefile"]
    rules = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    yield from (f"rule {line.split()[0]}" for line in rules.splitlines() if line.strip())


def surface():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lc.LongcausalWarning)
        return sorted({*library(), *commands(), *workflow()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
