"""Plots of simulation studies and verdicts."""
