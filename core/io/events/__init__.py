"""Events, breaks and bad spans, and the conditions that they name."""
