"""Change a run's results as a careful forger would, who mends every checksum afterwards."""

import json

from longcausal.pipeline.fingerprint import sha256
from longcausal.pipeline.storage import read_frame, write_frame


def scale(run, pattern, column, factor, rows=slice(None)):
    paths = list(run.glob(pattern))
    assert paths
    for path in paths:
        frame = read_frame(path)
        frame.iloc[rows, frame.columns.get_loc(column)] *= factor
        write_frame(path, frame)


def reword(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def edit_json(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


def launder(run):
    def mend(checksums):
        checksums |= {name: sha256(run / name) for name in checksums if (run / name).is_file()}

    for path in run.glob("**/records/*.json"):
        edit_json(path, lambda record: (mend(record["inputs"]), mend(record["outputs"])))
    edit_json(run / "manifest.json", lambda manifest: mend(manifest["results"]))
