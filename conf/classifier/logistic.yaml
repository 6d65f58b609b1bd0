name: logistic
c: [1.0]  # inverse strength of the L2 penalty; list several to let the inner folds choose
