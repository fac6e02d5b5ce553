"""Time and peak memory by rule and by paper, from the logs of a finished run.

Run `python benchmarks/resources.py results`. The rules' requests come from this table.
"""

import re
import sys
from pathlib import Path

import pandas as pd

logs = Path(sys.argv[1] if len(sys.argv) > 1 else "results") / "logs"
rows = []
for log in logs.rglob("*.log"):
    if found := re.search(r"Rule (\w+):.*Took ([\d.]+) s and (\d+) MB", log.read_text(), re.DOTALL):
        rows.append((found[1], log.stem.partition(".")[0], float(found[2]), int(found[3])))
jobs = pd.DataFrame(rows, columns=["rule", "paper", "seconds", "megabytes"])
columns = {
    "jobs": ("seconds", "size"),
    "total_seconds": ("seconds", "sum"),
    "longest_seconds": ("seconds", "max"),
    "peak_megabytes": ("megabytes", "max"),
}
papers = jobs[jobs["paper"].str.fullmatch(r"[a-z]+\d{4}")]
for table, by in ((jobs, "rule"), (papers, "paper")):
    print(table.groupby(by).agg(**columns).round(1).to_string(), end="\n\n")
