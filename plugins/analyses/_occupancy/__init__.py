"""Occupancy over the epoch: its time course, its cluster test and its figure."""
