"""Wang, Petersen, Bangsberg and van der Laan (2006): the positivity bias diagnostic."""
