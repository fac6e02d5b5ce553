"""Checks of the assumptions behind the estimators."""
