# @package _global_
# Which brief states of power and phase coupling does the EEG pass through?
defaults:
  - override /band: broad
  - override /connectivity: none
  - override /clustering: hmm
  - override /network: plv
  - override /features: [dynamics]
  - override /classifier: none

# The epoch applies with preprocess.epochs=events.
preprocess: {epochs: continuous, highpass: 1, tmin: -0.5, tmax: 1}
clustering: {k: 4}
network: {transform: hilbert}
simulation:
  model: bursts
  epochs: ${preprocess.epochs}
  subjects: 16
  groups: [asd, typical]
  conditions: [rest, task]
  channels: 19
  sfreq: 125
  tmin: ${preprocess.tmin}
  tmax: ${preprocess.tmax}
  rhythms: [10, 20, 6, 14]
  states: 4
  effect: 1
  artefacts: 1
