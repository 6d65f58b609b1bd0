"""Find who was recorded, and in which files."""
