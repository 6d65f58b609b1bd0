"""Measure each state's network."""
