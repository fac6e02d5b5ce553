# ./run --workflow-profile slurm      or      longcausal reproduce --slurm
# Add your site's slurm_account and slurm_partition under default-resources.
executor: slurm
jobs: 200
cores: 200
local-cores: 2
retries: 2
latency-wait: 30

scheduler: greedy
quiet: [rules, host, reason]
rerun-triggers: [mtime, params, input]
max-checksum-file-size: 200MB
rerun-incomplete: true
nolock: true

# At least three times the largest measured figures (docs/benchmarks.md), and more on each
# retry. Run times are in minutes; `load` is a block's size in paper-size blocks. Rules that take
# a second or two are marked `localrule` and are never submitted.
default-resources:
  mem_mb: 1000 * attempt
  runtime: 10 * attempt
set-threads:
  simulate: 1
  fit_propensities: 1
  estimate: 1
  summarise: 1
  fit: 1
set-resources:
  simulate:
    mem_mb: 500 * attempt
    runtime: (2 + int(wildcards.load) // 4) * attempt
  fit_propensities:
    mem_mb: 500 * attempt
    runtime: (2 + int(wildcards.load)) * attempt
  estimate:
    mem_mb: 1000 * attempt
    runtime: (2 + 2 * int(wildcards.load)) * attempt
  summarise:
    mem_mb: 1500 * attempt
    runtime: 15 * attempt
  fit:
    mem_mb: 2000 * attempt
    runtime: 30 * attempt
