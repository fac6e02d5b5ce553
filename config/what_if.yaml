# Three of the papers' studies with other designs. docs/what-if.md lists the studies and their knobs.
#   ./run what_if --configfile config/what_if.yaml
what_if:
  # Is the QIF still biased in a small trial whose covariate changes slowly?
  small_trials:                 # your name for it: letters, digits and underscores
    study: cho2013/settings
    subjects: [30, 60]          # a knob takes one value or a list; every combination is run
    correlation: 0.9
    replicates: 500             # optional; replicate_scale multiplies it

  # How do the three kinds of weight cope as confounding grows?
  stronger_confounding:
    study: avagyan2021/scenario2
    confounding: [0.5, 1, 1.5]
    replicates: 500

  # Which weighted GEE holds up when more subjects leave?
  heavier_dropout:
    study: tchetgen2012/cohorts
    subjects: 500
    correlation: [0.2, 0.8]
    dropout: [1, 2]
    replicates: 300
