# Envelope correlation: whether amplitudes rise together, once zero lag is removed.
name: envelope_correlation
transform: morlet  # morlet or fourier
window: sliding  # instant (Morlet only), sliding or epoch
over: pooled  # one correlation over trials and samples; or per_trial, then their mean
