# @package _global_
# The cohort that is simulated when there is no data.path.
simulation:
  model: states
  subjects: 24
  groups: [asd, typical]
  shares: null
  conditions: [happy, fear, neutral]
  channels: 32
  trials: 40
  sfreq: 250
  tmin: -0.15
  tmax: 0.85
  effect: 1.0
  rhythms: [38, 20]
  states: 3
  pairs: [Fp1-F7, F3-P7, P7-O1, F7-O1, Fp1-F3]
