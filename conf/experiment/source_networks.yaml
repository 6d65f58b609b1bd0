# @package _global_
# Do power, connectivity or the network differ between regions of the cortex, in any band?
defaults:
  - rest_eeg
  - override /sources: eloreta
  - override /connectivity: mim

simulation: {model: cortex, subjects: 20, channels: 61, seconds: 100, sfreq: 125, effect: 0.8}
