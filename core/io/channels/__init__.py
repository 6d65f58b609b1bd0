"""The names, positions and units of channels."""
