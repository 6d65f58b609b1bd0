# @package _global_
# Do power, connectivity or the network differ between groups or conditions, in any band?
defaults:
  - override /band: [delta, theta, alpha, beta, gamma]
  - override /connectivity: dwpli
  - override /clustering: none
  - override /network: none
  - override /features: [rhythms, edges, topology]
  - override /classifier: none

# An epoch holds five cycles of the slowest frequency.
preprocess: {epochs: fixed, tmin: 0, tmax: 5, filter: fir, highpass: 0.5, equalize_trials: true}
connectivity: {transform: fourier, window: epoch}
statistics: {correction: families}
simulation:
  model: resting
  epochs: ${preprocess.epochs}
  subjects: 30
  groups: [patient, control]
  conditions: [rest]
  channels: 19
  seconds: 120
  sfreq: 200
  tmin: ${preprocess.tmin}
  tmax: ${preprocess.tmax}
  rhythms: [10]
  artefacts: 1
