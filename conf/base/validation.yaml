# @package _global_
validation:
  permutations: 99  # shuffles of the labels behind the p-value; 0 skips the test
  sizes: [2, 3, 4, 7, all]  # how many of the top-ranked features to try
  outer_folds: auto  # leave one out, or 10 folds above 60 subjects; or a number of folds
  inner_folds: 5  # folds of the training subjects that choose the size and parameters
  published: leave_one_out  # or resubstitution, which scores the subjects it trained on
  compare: []  # other classifiers to score under the published protocol
