- id: regrouped-clusters
  title: Which rows form a cluster
  text_says: A cluster is the t visits of one subject.
  we_do: >-
    Rows sorted by visit are cut into runs of t, as if they were sorted by subject. A cluster then
    holds different people, whose errors and covariates are unrelated, so no moment is biased.
  cells: The QIF rows of Tables 5.1 and 5.2. Independence does not depend on the clusters.
