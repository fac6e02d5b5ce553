"""Plots of tidy tables. Each `draw_*` function fills one matplotlib Axes."""
