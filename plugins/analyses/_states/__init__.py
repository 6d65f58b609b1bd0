"""The answer on states, with its tables and figures."""
