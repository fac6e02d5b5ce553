"""The search for a nuisance model: its pool of terms, its moves, and cross-validation."""
