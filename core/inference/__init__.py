"""From a study to verdicts: its tests, what else differs, and the one place that weighs them."""
