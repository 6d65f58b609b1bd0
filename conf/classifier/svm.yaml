name: svm
degree: [1, 2, 3]  # d in the kernel (1 + x·y)^d; the inner folds choose among those listed
c: [1.0]  # the cost of violating the margin
