"""The search for a nuisance model."""
