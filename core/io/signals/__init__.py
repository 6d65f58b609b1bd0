"""Load one file's signals."""
