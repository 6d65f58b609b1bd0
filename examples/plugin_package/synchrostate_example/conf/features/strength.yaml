strength:
  quantile: 0.5  # of the strength over time
