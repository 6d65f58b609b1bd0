# @package _global_
# When, at what frequency and where does connectivity change after a stimulus?
defaults:
  - override /band: wide
  - override /connectivity: wpli
  - override /clustering: none
  - override /network: none
  - override /features: none
  - override /classifier: none

# The epoch leaves room for the longest wavelet around a baseline and a second of response.
preprocess: {tmin: -0.75, tmax: 1.25, equalize_trials: true}
connectivity:
  transform: morlet
  window: instant
  every: 0.025
  wavelet_cycles: [3, 10]
  wavelets_per_octave: 8.5
maps: {enabled: true}
simulation:
  model: response
  subjects: 20
  conditions: [target, standard]
  channels: 19
  sfreq: 200
  tmin: ${preprocess.tmin}
  tmax: ${preprocess.tmax}
  rhythms: [10]
  effect: 0.5
