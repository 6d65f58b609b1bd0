import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import PolynomialFeatures
from sklearn.svm import SVC

from core import Classifier
from core.contract.registry import load_registry

pytestmark = pytest.mark.filterwarnings("error")

NAMES = ["lda", "qda", "svm", "knn", "mahalanobis", "logistic"]
shapes = pytest.mark.parametrize(
    ("features", "classes"), [(1, 2), (3, 2), (7, 3), (40, 2), (40, 4)]
)


def build(name):
    return load_registry().get(Classifier, name).build


def problems(features, classes, subjects=21):
    """Four problems with unequal, overlapping groups."""
    rng = np.random.default_rng(features)
    labels = rng.permuted(np.tile(np.arange(subjects) % (classes + 1) % classes, (4, 1)), axis=1)
    train = rng.random((4, subjects, features)) + 0.1 * labels[..., None]
    return train, labels, rng.random((4, 9, features)), classes


def each_with_scores(name, features, classes, **parameters):
    batch = problems(features, classes)
    return zip(*batch[:3], build(name)(*batch, **parameters), strict=True)


def signs(labels):
    return np.where(labels[:, None] == np.unique(labels), 1, -1)


@shapes
def test_lda_is_least_squares(features, classes):
    for x, y, test, scores in each_with_scores("lda", features, classes):
        expected = LinearRegression().fit(x, signs(y)).predict(test)
        np.testing.assert_allclose(scores, expected, atol=1e-6)


@shapes
def test_qda_is_least_squares_on_quadratic_terms(features, classes):
    for x, y, test, scores in each_with_scores("qda", features, classes):
        terms = PolynomialFeatures(2, include_bias=False).fit(x)
        # The weight matters only where terms outnumber subjects and many fits are perfect.
        is_product = (terms.powers_ > 0).sum(axis=1) == 2
        weight = np.where(is_product & (len(is_product) >= len(x)), np.sqrt(2), 1)
        model = LinearRegression().fit(terms.transform(x) * weight, signs(y))
        np.testing.assert_allclose(scores, model.predict(terms.transform(test) * weight), atol=1e-4)


@shapes
@pytest.mark.parametrize(("degree", "c"), [(1, 1.0), (2, 1.0), (3, 1.0), (1, 20.0), (2, 0.01)])
def test_svm_agrees_with_libsvm(features, classes, degree, c):
    for x, y, test, scores in each_with_scores("svm", features, classes, degree=degree, c=c):
        peer = SVC(C=c, kernel="poly", degree=degree, gamma=1, coef0=1, tol=1e-8).fit(x, y)
        ours = scores[:, 1] if classes == 2 else scores
        np.testing.assert_allclose(ours, peer.decision_function(test), atol=0.01)


@shapes
@pytest.mark.parametrize("k", [1, 4, 5])
def test_knn_gives_the_share_of_votes(features, classes, k):
    for x, y, test, scores in each_with_scores("knn", features, classes, k=k):
        expected = KNeighborsClassifier(k).fit(x, y).predict_proba(test)
        np.testing.assert_allclose(scores, expected, atol=1e-5)


def test_a_tied_vote_goes_to_the_nearer_neighbour_even_if_k_is_too_large():
    train, test = np.array([[[0.0], [1.0]]]), np.array([[[0.4], [0.6]]])
    scores = build("knn")(train, np.array([[0, 1]]), test, 2, k=5)
    assert scores.argmax(axis=2).tolist() == [[0, 1]]


@shapes
def test_mahalanobis_uses_each_groups_shrunk_covariance(features, classes):
    for x, y, test, scores in each_with_scores("mahalanobis", features, classes, shrinkage=0.3):
        groups = [x[y == label] for label in range(classes)]
        pooled = sum(len(own) * own.var(axis=0).sum() for own in groups) / (len(x) - classes)
        target = pooled / min(x.shape) * np.eye(features)
        inverses = [np.linalg.inv(0.7 * np.cov(own.T) + 0.3 * target) for own in groups]
        distance = np.array(
            [
                [mahalanobis(point, own.mean(axis=0), inverse) for point in test]
                for own, inverse in zip(groups, inverses, strict=True)
            ]
        )
        np.testing.assert_allclose(scores.T, distance.mean(axis=0) - distance, atol=1e-9)


@shapes
@pytest.mark.parametrize("c", [0.1, 1.0, 1e4])
def test_logistic_agrees_with_scikit_learn(features, classes, c):
    peer = LogisticRegression(C=c, class_weight="balanced", solver="newton-cholesky", tol=1e-12)
    for x, y, test, scores in each_with_scores("logistic", features, classes, c=c):
        for label in range(classes):
            expected = peer.fit(x, y == label).decision_function(test)
            np.testing.assert_allclose(scores[:, label], expected, atol=1e-4)


@pytest.mark.parametrize("name", NAMES)
def test_the_claim_of_rotation_invariance_is_true(name):
    train, labels, test, classes = problems(40, 3)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(40, 40)))[0]
    assert load_registry().get(Classifier, name).rotation_invariant
    np.testing.assert_allclose(
        build(name)(train @ rotation, labels, test @ rotation, classes),
        build(name)(train, labels, test, classes),
        atol=1e-6,
    )


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("labels", [[0, 1], [0, 1, 1, 1], [0, 0, 1, 2, 2]])
@pytest.mark.parametrize("value", [0.0, 0.3])
def test_identical_subjects_and_groups_of_one_give_modest_scores(name, labels, value):
    train = np.full((1, len(labels), 3), value)
    scores = build(name)(train, np.array([labels]), train[:, :1], max(labels) + 1)
    assert np.abs(scores).max() < 3
