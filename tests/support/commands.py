"""Run the product's commands as a user would."""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
QUICK = ["--configfile", str(ROOT / "config" / "quick.yaml")]


def _run(module, arguments, cwd, env, expect):
    command = [sys.executable, "-m", module, *map(str, arguments)]
    env = {k: str(v) for k, v in (os.environ | (env or {})).items() if v is not None}
    done = subprocess.run(
        command, cwd=cwd, env=env, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    assert done.returncode == expect, done.stdout[-4000:]
    return done.stdout


def longcausal(*arguments, cwd, env=None, expect=0):
    output = _run("longcausal", arguments, cwd, env, expect)
    assert "Traceback" not in output
    return output


def snakemake(*arguments, cwd, root=ROOT, env=None, expect=0):
    """The quick config, with `cwd` as the working directory."""
    cwd.mkdir(exist_ok=True)
    return _run("snakemake", [*arguments, "-s", root / "Snakefile", *QUICK], cwd, env, expect)


def planned_rules(*arguments, **options):
    """The rules that a dry run would execute, without the targets."""
    output = snakemake(*arguments, "--dry-run", "--quiet", "reason", **options)
    headers = (line.split() for line in output.splitlines() if line.endswith(":"))
    rules = {words[1][:-1] for words in headers if words[0] in ("rule", "localrule")}
    return rules - {"all", *arguments}


def audit(*arguments, expect=0):
    """`longcausal audit` in this process, which spares the tests its start-up."""
    from typer.testing import CliRunner

    from longcausal.cli import app

    done = CliRunner().invoke(app, ["audit", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == expect, done.output
    return done.output
