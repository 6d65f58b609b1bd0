# @package _global_
# What every measure shares. Each measure's own file gives `transform` and `window`.
connectivity:
  width: 0.5
  step: 0.05
  trim: 5
  wavelet: cmor1.0-1.5
  trim_edges: false
