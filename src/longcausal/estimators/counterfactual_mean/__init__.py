"""Means and risks under treatment regimes, by weighting."""
