"""Transforms from signals to complex coefficients."""
