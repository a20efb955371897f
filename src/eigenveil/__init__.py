"""A simulator of private eigenvector computation and PCA."""
