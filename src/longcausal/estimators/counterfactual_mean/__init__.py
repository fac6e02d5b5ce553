"""The mean outcome under one regime, by weighting."""
