"""Evidence on printed numbers, and how it is judged."""
