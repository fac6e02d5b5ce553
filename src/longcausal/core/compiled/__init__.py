"""Passes over rows, compiled for the processor at hand when they are first needed."""
