# k-means for sliding windows. The knee tends to add a state for the windows that hold a switch,
# so k is given. A visit that is shorter than a window cannot be told from noise.
defaults:
  - kmeans_elbow
  - _self_

k: 3
min_dwell: window
