# ./run --workflow-profile slurm      or      longcausal reproduce --slurm
# Memory and run time are in the rules. A site's own --profile keeps its account, its partition
# and its limits.
__use_yte__: true
__definitions__:
  - import os, sys
  - site = "SNAKEMAKE_PROFILE" in os.environ or any(a.startswith("--profile") for a in sys.argv)
executor: slurm
?if not site:
  jobs: 200
  cores: 200
  local-cores: 2
  retries: 2
  latency-wait: 30
  scheduler: greedy
  quiet: [rules, host, reason]
rerun-triggers: [mtime]
rerun-incomplete: true
nolock: true
