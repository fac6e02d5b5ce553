"""Structural nested mean models, and their sensitivity to unmeasured confounding."""
