"""Tchetgen Tchetgen, Glymour, Weuve and Robins (2012): weights and working correlations."""
