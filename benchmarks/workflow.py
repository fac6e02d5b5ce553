"""The whole run, a small analysis and a first fit, beside another checkout of longcausal.

Run `python benchmarks/workflow.py OTHER_CHECKOUT [ROUNDS]`. The two take turns, and times are wall
seconds on all cores, the best of the rounds. The analysis needs the amenorrhea data.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

FIRST_FIT = """
import numpy as np, pandas as pd, longcausal as lc
rng = np.random.default_rng(1)
data = pd.DataFrame({"id": np.arange(400) // 4, "time": np.arange(400) % 4})
data = data.assign(x=rng.normal(size=400), y=rng.integers(2, size=400))
lc.gee("y ~ x", data, id="id", time="time", family="binomial", corr="exchangeable")
"""


def seconds(checkout: Path, *command: str | Path, **environment: str) -> float:
    started = time.monotonic()
    options = {"cwd": checkout, "env": os.environ | environment, "capture_output": True}
    subprocess.run(command, check=True, **options)
    return time.monotonic() - started


def one_round(checkout: Path) -> dict[str, float]:
    programs = checkout / ".venv" / "bin"
    seconds(checkout, "./run", "--version")
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for cache in ("cold", "warm"):
            command = programs / "python", "-c", FIRST_FIT
            found[f"a first fit, {cache} cache"] = seconds(
                checkout, *command, LONGCAUSAL_KERNELS=f"{folder}/kernels"
            )
        command = programs / "longcausal", "analyze", "config/amenorrhea.yaml"
        found["analyze"] = seconds(checkout, *command, "--out", f"{folder}/analysis")
        found["./run"] = seconds(checkout, "./run", "--config", f"outdir={folder}/results")
    return found


def main() -> None:
    checkouts = {"ours": Path(__file__).resolve().parents[1], "other": Path(sys.argv[1]).resolve()}
    rounds = range(int(sys.argv[2]) if len(sys.argv) > 2 else 2)
    times = {(name, k): one_round(path) for k in rounds for name, path in checkouts.items()}
    table = pd.DataFrame(times).T
    best = table.groupby(level=0, sort=False).min().T
    best["ratio"] = best["ours"] / best["other"]
    print(table.round(2).to_string(), best.round(2).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
