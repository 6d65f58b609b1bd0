"""Modified k-means on voltage maps, and fitting its maps back to the signals."""
