# Snakemake reads this profile by itself. Its keys override a site's own --profile, so how many
# cores to use, and how, is said only where there is none.
__use_yte__: true
__definitions__:
  - import os, sys
  - site = "SNAKEMAKE_PROFILE" in os.environ or any(a.startswith("--profile") for a in sys.argv)
?if not site:
  cores: all
  scheduler: greedy
  quiet: [rules, host, reason]
# The results' own records say what is out of date, so Snakemake's memory of them is not asked.
rerun-triggers: [mtime]
# A killed run resumes with the same command. The Snakefile holds a lock that dies with it.
rerun-incomplete: true
nolock: true
