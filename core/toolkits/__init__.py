"""What plugins may import besides `core`: one module for each kind of work."""
