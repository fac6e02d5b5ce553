"""Inverse probability weights that carry their estimating equations."""
