# @package _global_
data:
  path: null
  pattern: null
  participants: null
  group_column: null
  positive: null
  conditions: null
  sfreq: null
  unit: null
  channel_names: null
  montage: null

preprocess:
  epochs: events
  tmin: -0.15
  tmax: 0.85
  filter: butterworth
  filter_order: 5
  highpass: null
  lowpass: null
  notch: null
  baseline: true
  reject_uv: 200
  reference: average
  min_trials: 5
  equalize_trials: false
  bad_channels: interpolate
  keep_channels: null
