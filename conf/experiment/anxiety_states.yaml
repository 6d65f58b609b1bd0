# @package _global_
# Do synchrostates exist, and how do they switch? (Jamal et al., the anxiety cohort)
defaults:
  - asd_states
  - _self_

preprocess: {tmin: -0.1, tmax: 1.0, highpass: 0.1, lowpass: 70}
simulation:
  subjects: 20
  groups: [high_anxiety, low_anxiety]
  conditions: [happy, angry, neutral]
  channels: 30
  trials: 60
  tmin: -0.1
  tmax: 1.0
