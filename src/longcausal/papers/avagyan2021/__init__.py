"""Avagyan and Vansteelandt 2021: stable, calibrated inverse probability weights."""
