"""Sequential regression, its targeted form, and weighting, for regimes over time."""
