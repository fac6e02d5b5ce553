"""Plots of results, in the one style that the reports share."""
