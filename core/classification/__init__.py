"""Estimate how well features tell groups apart."""
