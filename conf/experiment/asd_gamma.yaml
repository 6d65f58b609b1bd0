# @package _global_
# Do the networks of gamma synchrostates tell two groups apart? (Jamal et al.)
defaults:
  - override /band: gamma
  - override /classifier: svm

preprocess: {highpass: 0.5, lowpass: 50}
clustering: {describe_groups: true}
surrogate: {enabled: true}
validation: {published_sizes: [2, 3, 4, 5, 7, 15, all], compare: [lda, qda, svm]}
