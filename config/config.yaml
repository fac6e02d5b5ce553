# The papers' own sizes. The keys are described in README.md beside this file.
seed: 1
outdir: results
replicate_scale: 1
block_size: null
