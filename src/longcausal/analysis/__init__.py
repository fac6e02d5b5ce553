"""The user's own study: its spec, checks and report."""
