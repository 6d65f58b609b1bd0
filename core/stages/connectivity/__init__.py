"""Measure connectivity, frame by frame."""
