# @package _global_
data:
  path: null  # a folder, a BIDS root or one file; null for the experiment's simulated cohort
  pattern: null  # how paths name things, as in GROUP/SUBJECT_CONDITION.edf
  participants: null  # the table of subjects; found by itself if there is just one
  group_column: null  # its column of groups; by default one named group or diagnosis
  positive: null  # the group that sensitivity refers to; by default the non-control
  conditions: null  # labels to keep, or {name: [labels]} to rename and merge them
  sfreq: null  # Hz; bare matrices need it
  unit: null  # V, mV, uV or nV, for files that give none or a wrong one
  channel_names: null  # a list, or a file of names, for files that have none
  montage: null  # one of MNE's built-in montages, or a file of positions

preprocess:
  epochs: events  # events: around each event; fixed: end to end
  tmin: -0.15  # s from the event
  tmax: 0.85  # s, excluded; fixed epochs last tmax - tmin
  filter: butterworth  # or fir (Hamming); both have zero phase
  filter_order: 5  # of the Butterworth filter
  highpass: null  # Hz
  lowpass: null  # Hz
  notch: null  # Hz, one or a list, as in [50,100]
  baseline: true  # subtract the mean up to the event, or else the epoch's
  reject_uv: 200  # drop trials whose absolute amplitude passes this; null keeps all
  reference: average  # null keeps the recorded one
  min_trials: 5  # fewer exclude the recording
  equalize_trials: false  # give every recording the same number of trials
  bad_channels: interpolate  # or common, to keep only those that all recordings have
  keep_channels: null  # keep this many, evenly spread
