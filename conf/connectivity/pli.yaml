# Phase lag index: how consistently one channel leads another.
name: pli
transform: fourier  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
