"""Ways to fit weights beyond the three logistic ones of `losses`."""
