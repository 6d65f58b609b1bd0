"""Turn signals into complex coefficients."""
