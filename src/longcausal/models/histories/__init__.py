"""Fitted models of time-varying variables, run forward under a regime."""
