- id: cbps-no-root
  sentence: >-
    The CBPS equations have no solution in week 3, because incumbency predicts some campaigns
    perfectly. Software that minimises the imbalance returns a point anyway, which depends on where
    it stops. Print may be such a point: the fit of least imbalance is close to it under regime
    (0,0,0), and less so under (1,1,1).
  cells: The CBPS rows of Table 7.
  basis: conjectured
- id: divided-by-mean-weight
  sentence: >-
    Print is our standard error divided by the mean weight. The paper's formula has that divisor
    for SB-IPW, and it appears to have been applied to plain IPW here too.
  cells: The corrected standard errors of IPW with CBPS in Table 6.
  basis: computed
- id: rare-errors
  sentence: >-
    Chance. Maximum likelihood weights give rare, very large errors, so this RMSE varies between
    runs of 1,000 replicates by more than one run shows. A separate run of 5,000 stands beside it.
  cells: The RMSEs of maximum likelihood in Table 5.
  basis: conjectured
