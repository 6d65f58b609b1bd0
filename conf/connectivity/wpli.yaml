# Weighted phase lag index: how consistently one channel leads, weighted by the lag.
name: wpli
transform: fourier  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
