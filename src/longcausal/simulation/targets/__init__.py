"""What each estimator script fits."""
