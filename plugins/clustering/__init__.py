"""State finders."""
