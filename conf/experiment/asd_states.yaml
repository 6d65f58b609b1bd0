# @package _global_
# Do synchrostates exist, and how do they switch? (Jamal et al., the autism cohort)
defaults:
  - override /band: gamma_wide
  - override /features: [dynamics, graph]
  - override /classifier: none

preprocess: {highpass: 0.5, lowpass: 50}
clustering: {describe_groups: true}
surrogate: {enabled: true}
