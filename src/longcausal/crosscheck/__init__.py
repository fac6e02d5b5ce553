"""Refits in statsmodels, set beside the numbers that a run stored."""
