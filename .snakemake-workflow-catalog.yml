usage:
  mandatory-flags:
    desc: >-
      The Snakefile imports the package, so install this repository with pip into the environment
      that holds Snakemake.
    flags: ""
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
