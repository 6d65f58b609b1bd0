"""BIDS data sets: what their names mean, and what their sidecars say.

`mne_bids.read_raw_bids` is not used: it puts lock files into the user's data folder, and fails
on every recording if participants.tsv is not exactly as the standard asks.
"""
