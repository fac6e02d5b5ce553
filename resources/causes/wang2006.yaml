- id: fixed-covariates
  sentence: >-
    The true biases may have been drawn with one sample's covariates held fixed. That shifts them by
    an amount that belongs to that sample, and print lies within the range of such shifts.
  cells: The true biases in Table 3, chiefly of the intercept and of V.
  basis: conjectured
