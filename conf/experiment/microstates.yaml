# @package _global_
# Which voltage maps hold for a tenth of a second, and how do they follow each other?
defaults:
  - override /band: microstate
  - override /connectivity: none
  - override /clustering: microstates
  - override /network: plv
  - override /features: [dynamics]
  - override /classifier: none

# The epoch applies with preprocess.epochs=events.
preprocess: {epochs: continuous, highpass: 1, tmin: -0.5, tmax: 1}
network: {transform: hilbert}
simulation:
  model: maps
  epochs: ${preprocess.epochs}
  subjects: 16
  groups: [asd, typical]
  conditions: [rest, task]
  channels: 19
  sfreq: 125
  tmin: ${preprocess.tmin}
  tmax: ${preprocess.tmax}
  rhythms: [10]
  states: 4
  effect: 1
  artefacts: 1
