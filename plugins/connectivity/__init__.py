"""Connectivity measures."""
