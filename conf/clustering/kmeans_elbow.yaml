name: kmeans_elbow
scope: recording  # whose frames share a set of states: recording, group or cohort
k: null  # a fixed number of states; null takes the knee of the cost curve
max_k: 10  # the cost curve runs from 1 to this many states
restarts: 10  # starts for each k, of which the least cost is kept
