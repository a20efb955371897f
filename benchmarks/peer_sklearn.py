"""scikit-learn in the clear, on the pooled array, with its fastest exact solver for a tall one."""

import time

from sklearn.decomposition import PCA
from threadpoolctl import threadpool_info

from benchmarks import problems


def fit(features: int, rows: int) -> dict:
    """The scores are included, since our run gives them too."""
    data = problems.table(features, rows)
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    if not libraries:
        raise SystemExit("NumPy has no tuned BLAS, so the comparison would flatter eigenveil.")
    began = time.perf_counter()
    PCA(10, svd_solver="covariance_eigh").fit_transform(data)
    seconds = time.perf_counter() - began
    found = {f"{each['internal_api']} on {each['num_threads']} threads" for each in libraries}
    return {"seconds": seconds, "BLAS": ", ".join(sorted(found))}
