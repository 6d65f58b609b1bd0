"""Analyses that answer a study's questions."""
