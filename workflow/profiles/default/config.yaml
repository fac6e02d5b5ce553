# Snakemake reads this profile by itself, through the `profiles` link beside the Snakefile.
cores: all
scheduler: greedy
quiet: [rules, host, reason]
# Each rule's params hash its code. The `code` trigger would also rerun on a mere touch.
rerun-triggers: [mtime, params, input]
max-checksum-file-size: 200MB
# A killed run resumes with the same command. The Snakefile holds a lock that dies with it.
rerun-incomplete: true
nolock: true
