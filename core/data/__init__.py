"""Find, read and prepare EEG."""
