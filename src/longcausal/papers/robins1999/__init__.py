"""Robins, Greenland and Hu 1999: maternal stress and child illness, by the g-formula."""
