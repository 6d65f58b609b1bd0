"""The Python functions that core exports."""
