# Debiased weighted phase lag index: an estimate of the squared index.
name: dwpli
transform: fourier  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
