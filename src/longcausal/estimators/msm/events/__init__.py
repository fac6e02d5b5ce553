"""Marginal structural models of the hazard of an event, and the risks that they imply."""
