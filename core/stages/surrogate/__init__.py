"""Test whether patterns are locked to the stimulus."""
