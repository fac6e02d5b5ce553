- id: no-noise
  title: No outcome noise in the draws
  text_says: An outcome is its mean plus standard normal noise.
  we_do: >-
    Each drawn outcome equals its mean. That makes the mean squared error much smaller. A bias
    keeps its expected value, but has less Monte Carlo error, and so is judged in a narrower band.
  cells: All of Tables 1 to 4.
- id: table1-clip
  title: Truncation in Table 1
  text_says: The weights are not truncated.
  we_do: Probabilities are held between 0.1 and 0.9, as in the matching row of Table 3.
  cells: All of Table 1.
- id: cap-before-numerator
  title: What the cap of a stabilised weight bounds
  text_says: Stabilised weights are truncated at 5, 10 or 20.
  we_do: The cap bounds the inverse probability, which is then multiplied by the numerator.
  cells: The rows of Table 2 with a cap.
- id: fixed-covariates
  title: The true biases of Table 3
  text_says: Each of the samples behind a true bias is drawn from the true distribution.
  we_do: >-
    Covariates are resampled from one sample, while the truth stays that of the population. This
    shifts the intercept and the V coefficient by an amount that does not depend on gamma.
  cells: The true biases in Table 3.
- id: table4-design
  title: The design of Simulation 4
  text_says: >-
    W3 has a coefficient of +10 in the treatment model, and three models for the weights are
    compared in that one world.
  we_do: >-
    The coefficient is -10, and each row's model also generates the treatment in its draws. In the
    last row W3 then no longer confounds.
  cells: All of Table 4.
