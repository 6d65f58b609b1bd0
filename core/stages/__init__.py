"""The stages of a study, each with its settings, its work and its tables."""
