"""Quadratic inference functions."""
