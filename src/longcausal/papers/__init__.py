"""What is peculiar to each paper: designs, model lists and exhibits."""
