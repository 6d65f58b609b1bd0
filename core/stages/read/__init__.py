"""Look into every file, and settle what all recordings share."""
