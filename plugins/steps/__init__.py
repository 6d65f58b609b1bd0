"""Steps of preprocessing."""
