# @package _global_
# How far does the theta connectome travel over its manifold? (Xing et al.)
defaults:
  - override /band: theta
  - override /connectivity: wpli
  - override /clustering: geodesic_mst
  - override /network: none
  - override /features: [trajectory, band_power]
  - override /classifier: none

# The paper states no filter and no rejection.
preprocess: {tmin: 0, tmax: 7, reject_uv: null, reference: null, equalize_trials: true}
statistics: {mixed: true, correlations: true}
simulation:
  model: drift
  subjects: 20
  groups: [social_anxiety, control]
  conditions: [neutral, maintain, reappraise]
  channels: 34
  trials: 16
  sfreq: 125
  tmin: 0
  tmax: 7
  rhythms: [5.5]
  artefacts: 0
