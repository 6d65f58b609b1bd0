# Corrected imaginary phase-locking value: phase locking, blind to zero lag.
name: ciplv
transform: morlet  # morlet or fourier
window: instant  # instant (Morlet only), sliding or epoch
