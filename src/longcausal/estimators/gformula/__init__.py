"""The parametric g-formula and its engines."""
