name: mahalanobis
shrinkage: [0.5]  # above 0, up to 1 (Euclidean distance); list several to let the inner folds choose
