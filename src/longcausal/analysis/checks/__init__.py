"""The five papers' checks, run on the user's own analysis."""
