"""Manifests, and the checks that an auditor runs against them."""
