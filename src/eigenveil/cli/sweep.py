"""`eigenveil sweep`."""


def sweep() -> None:
    """Run a grid of scenarios on Dask."""
    raise NotImplementedError
