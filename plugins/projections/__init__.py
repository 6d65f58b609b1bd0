"""Projections from electrodes to parcels of the cortex."""
