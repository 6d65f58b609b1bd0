# @package _global_
defaults:
  - asd_gamma
  - override /connectivity: in_phase
  - override /clustering: strength_levels
  - override /features: [strength, graph]
  - override /classifier: naive_bayes
  - _self_

validation: {permutations: 19, sizes: [2, all], outer_folds: 4, compare: []}
simulation: {subjects: 12, channels: 12, trials: 20}
