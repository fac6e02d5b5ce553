- id: variances-as-sds
  title: The spread of the covariate
  text_says: >-
    The covariate's first value and its innovations have the variances 1 and 1 - rho^2 in Setting 1,
    and 1 / (1 - rho^2) and 1 in Setting 2.
  we_do: Those numbers serve as standard deviations. The true slope is still taken to be 1 + rho.
  cells: All of Tables 5.1 and 5.2.
- id: bias-sign
  title: The sign of a bias
  text_says: Bias is not defined. It usually means the mean estimate minus the truth.
  we_do: It is the truth minus the mean estimate.
  cells: The biases in Tables 5.1 and 5.2.
- id: regrouped-clusters
  title: Which rows form a cluster
  text_says: A cluster is the t visits of one subject.
  we_do: >-
    Rows sorted by visit are cut into runs of t, as if they were sorted by subject. R's qif does that
    with such rows. A cluster then holds different people, so no moment is biased.
  cells: The QIF rows of Tables 5.1 and 5.2. Independence does not depend on the clusters.
