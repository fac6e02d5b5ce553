# Everything, small: for a first look and for the tests. Its verdicts mean little.
replicate_scale: 0.02
