- id: scenario2-slope
  title: The third covariate of Scenario 2
  text_says: X2 has mean X1 + 0.5 R1, so the true value is 4.
  we_do: X2 has mean 0.5 X1 + 0.5 R1, as X1 does a period earlier, so the true value is 3.75.
  cells: All of Table 2.
- id: election-covariates
  title: The covariates of the election analysis
  text_says: >-
    Campaign length, poll share, office, baseline share and baseline undecided voters. The public
    file has no poll share, so this reading uses the other four.
  we_do: Incumbency (deminc) joins those four. Each week's model takes them once, from that week's row.
  cells: All of Tables 6 and 7.
