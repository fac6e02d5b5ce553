"""What the workflow's rules are made of: plans, storage and data sets."""
