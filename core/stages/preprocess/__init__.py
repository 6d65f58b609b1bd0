"""Turn files into clean segments."""
