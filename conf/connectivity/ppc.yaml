# Pairwise phase consistency: the squared phase-locking value, without its bias.
name: ppc
transform: morlet  # morlet or fourier
window: instant  # instant (Morlet only), sliding or epoch
