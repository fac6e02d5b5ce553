#!/usr/bin/env bash
# Let the environment import the copy of longcausal that reads the Snakefile, wherever that is
# when a job starts. It comes last on the path, so the environment's own packages are used.
set -euo pipefail
site=$("$CONDA_PREFIX/bin/python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
echo 'import os, sys; sys.path += filter(None, [os.environ.get("LONGCAUSAL_PATH")])' >"$site/longcausal.pth"
