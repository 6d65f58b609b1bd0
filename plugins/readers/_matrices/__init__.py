"""Find the numbers in a bare matrix, and what can be known of their channels and rate."""
