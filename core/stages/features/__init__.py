"""Describe each recording by numbers."""
