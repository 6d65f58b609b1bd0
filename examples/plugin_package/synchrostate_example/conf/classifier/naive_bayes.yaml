name: naive_bayes
smoothing: 0.001  # added to each variance, as a share of the largest
