"""One public estimator per module, each over a batched kernel."""
