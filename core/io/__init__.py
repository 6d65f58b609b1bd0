"""Find and read EEG, tables and run folders."""
