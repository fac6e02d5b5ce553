"""Cho and Dashnyam 2013: quadratic inference functions with a time-varying covariate."""
