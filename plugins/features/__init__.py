"""Features of a recording."""
