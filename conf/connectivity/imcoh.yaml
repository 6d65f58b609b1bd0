# Imaginary coherence: the part of coherency that has a lag.
name: imcoh
transform: fourier  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
