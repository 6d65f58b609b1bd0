# Magnitude-squared coherence: the share of one channel's power that another explains.
name: msc
transform: fourier  # morlet or fourier
window: epoch  # instant (Morlet only), sliding or epoch
