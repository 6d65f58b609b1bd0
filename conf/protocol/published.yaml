# @package _global_
# The forms as the papers print them. docs/methods/README.md says why they are not the default.
protocol:
  name: published
  form: published
  over: trial_mean
  group_mean: phases
statistics:
  variances: equal
