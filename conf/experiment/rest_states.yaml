# @package _global_
# Does alpha connectivity switch between patterns that last for seconds?
defaults:
  - override /band: alpha
  - override /connectivity: plv
  - override /clustering: kmeans_windows
  - override /network: plv
  - override /features: [dynamics]
  - override /classifier: none

# The epoch applies with preprocess.epochs=events.
preprocess: {epochs: continuous, highpass: 1, tmin: -3, tmax: 5}
connectivity: {transform: hilbert, window: sliding, width: 2, step: 0.5, trials: each}
clustering: {scope: cohort}
simulation:
  model: networks
  epochs: ${preprocess.epochs}
  subjects: 20
  groups: [asd, typical]
  conditions: [rest, task]
  channels: 19
  seconds: 150
  trials: 16
  sfreq: 125
  tmin: ${preprocess.tmin}
  tmax: ${preprocess.tmax}
  rhythms: [10]
  dwell: 6
  effect: 1
  artefacts: 1
