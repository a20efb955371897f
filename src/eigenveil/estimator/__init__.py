"""Private PCA with scikit-learn's interface, and without needing scikit-learn."""

from eigenveil.estimator.base import NotFittedError
from eigenveil.estimator.pca import PrivatePCA

__all__ = ["NotFittedError", "PrivatePCA"]
