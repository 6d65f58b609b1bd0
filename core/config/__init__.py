"""Compose a study's settings with Hydra, and check them before any data is read."""
