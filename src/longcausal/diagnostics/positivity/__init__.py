"""The positivity bias diagnostic of Wang, Petersen, Bangsberg and van der Laan (2006)."""
