# Phase difference: how far apart two channels' phases are, on average.
name: phase_difference
transform: morlet  # morlet or fourier
window: instant  # instant (Morlet only), sliding or epoch
form: ${oc.select:protocol.form,circular}  # distance on the circle; published is abs(phi_a - phi_b) on wrapped phases
