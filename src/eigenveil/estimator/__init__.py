"""Private PCA with scikit-learn's interface, and without needing scikit-learn."""

from eigenveil.estimator.pca import NotFittedError, PrivatePCA

__all__ = ["NotFittedError", "PrivatePCA"]
