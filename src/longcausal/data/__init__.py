"""Files, the subject-by-visit panel, and formulas."""
