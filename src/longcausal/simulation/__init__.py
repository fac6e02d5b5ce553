"""Random streams, performance measures and verdicts."""
