"""Run the stages of a study, side by side and only where needed."""
