"""What the Snakefile does outside its rules."""
