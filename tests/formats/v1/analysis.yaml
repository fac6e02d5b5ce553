format_version: 1
title: A simulated trial
data: simulated.csv
read: {separator: ","}
wide: {columns: [y]}
subset: id >= 0
id: id
time: time
outcome: y
treatment: group
reference: {group: control}
seed: 1
checks: false
analyses:
  main:
    type: gee
    formula: y ~ group + time
    corr: exchangeable
    dropout_weights: {formula: y ~ lag(y), numerator: "1"}
    contrasts: {at the end: {Intercept: 1, time: 3}}
