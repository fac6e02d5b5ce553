"""The Monte Carlo study of the library's own intervals, warnings and checks."""
