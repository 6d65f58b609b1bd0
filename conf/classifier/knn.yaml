name: knn
k: [1, 3, 5]  # neighbours that vote; the inner folds choose among those listed
