"""Each analysis's peak memory on a large table, beside what the workflow asks a cluster for.

Run `python benchmarks/analysis_memory.py [rows]`.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from longcausal.analysis.plan import TABLE, megabytes_for, step_name
from longcausal.pipeline.storage import read_frame

VISITS = 5
TREATMENT, DROPOUT = "a ~ x + z + lag(a)", "y ~ C(time) + lag(y)"
ANALYSES = {
    "gee": {"formula": "y ~ a * time + z", "corr": "exchangeable", "dropout_weights": DROPOUT},
    "qif": {"formula": "y ~ a * time + z", "corr": "ar1"},
    "msm": {"formula": "y ~ a + lag(a) + time", "treatment": TREATMENT, "dropout_weights": DROPOUT},
}


def study(subjects: int) -> pd.DataFrame:
    rng, visits = np.random.default_rng(1), []
    z, a, stays = rng.normal(size=subjects), np.zeros(subjects), np.ones(subjects, bool)
    for time in range(VISITS):
        x = 0.3 * a + rng.normal(size=subjects)
        a = rng.binomial(1, expit(0.4 * x + 0.3 * z + a - 0.5))
        y = a + x + z + rng.normal(size=subjects)
        row = {"id": np.arange(subjects), "time": time, "z": z, "x": x, "a": a}
        visits.append(pd.DataFrame(row | {"y": np.where(stays, y, np.nan)}))
        stays &= rng.random(subjects) < expit(3 - 0.3 * y)
    return pd.concat(visits)


with tempfile.TemporaryDirectory() as name:
    folder, rows = Path(name), int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
    study(rows // VISITS).to_parquet(folder / "study.parquet", index=False)
    analyses = {kind: {"type": kind, "vcov": "jackknife", **own} for kind, own in ANALYSES.items()}
    spec = {"data": "study.parquet", "id": "id", "time": "time", "analyses": analyses}
    (folder / "analysis.yaml").write_text(yaml.safe_dump(spec))
    command = [str(Path(sys.executable).with_name("longcausal")), "analyze", "--cores", "2"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    asked = megabytes_for(read_frame(folder / "results" / TABLE))
    print(f"{rows:,} rows; each job asks for {asked:,} MB")
    for kind in ANALYSES:
        log = next((folder / "results" / "logs").rglob(f"*{step_name(kind)}*")).read_text()
        print(f"{kind}: {re.findall(r'Took .* MB', log)[-1]}")
