"""Answer the study's questions."""
