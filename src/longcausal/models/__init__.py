"""The models that estimators share: regressions, laws, regimes and simulated histories."""
