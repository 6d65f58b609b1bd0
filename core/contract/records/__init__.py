"""The records that plugins register, and the values that pass between them and core."""
