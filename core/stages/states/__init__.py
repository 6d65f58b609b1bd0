"""Sort frames into states."""
