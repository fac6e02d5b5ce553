"""The parts of `gee`: its layout, working correlations, batched kernel, rows and result."""
