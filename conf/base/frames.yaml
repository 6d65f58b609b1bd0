# @package _global_
# What every measure shares. Each measure's own file gives `transform` and `window`.
connectivity:
  width: 0.5  # seconds in a sliding window
  step: 0.05  # seconds between the centres of sliding windows
  trim: 5  # sliding windows dropped at each end of the epoch
  wavelet: cmor1.0-1.5  # any complex wavelet of PyWavelets; cmorB-C is Morlet's
  trim_edges: false  # leave out the samples that an epoch's edges distort (Morlet only)
