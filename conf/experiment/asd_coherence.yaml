# @package _global_
# Do coherence and spectra of continuous EEG differ between groups? (Sheikhani et al.)
defaults:
  - override /band: beta_wide
  - override /connectivity: msc
  - override /clustering: none
  - override /network: none
  - override /features: [edges, spectral]
  - override /classifier: knn

preprocess:
  epochs: fixed
  tmin: 0
  tmax: 3
  filter: fir
  highpass: 0.5
  lowpass: 100
  reference: null
  equalize_trials: true
store: {freqs: each}
validation:
  published_cases: [stft_bw]
  published_sizes: [all]
  compare: [knn, mahalanobis, logistic]
simulation:
  model: coupling
  subjects: 17
  groups: [asd, control]
  shares: [10, 7]
  conditions: [rest]
  channels: 19
  trials: 30
  sfreq: 256
  tmin: 0
  tmax: 3
  rhythms: [24]
  effect: 0.8
