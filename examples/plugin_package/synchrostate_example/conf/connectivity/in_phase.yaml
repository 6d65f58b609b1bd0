name: in_phase
transform: fourier
window: sliding
degrees: 45  # the largest phase difference that counts as in phase
