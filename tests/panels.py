"""Writing PLINK files by hand, and lining them up in the simulator and at sites alike."""

import numpy as np
from bed_reader import to_bed

from eigenveil.data.alignment.own_table import OwnTable
from eigenveil.data.load import load_parties, read_party
from eigenveil.data.options import DataOptions, ReadOptions
from eigenveil.data.pooled import dense
from eigenveil.errors import InputError


def write_bed(path, calls, bim, fam=None):
    """`bim` and `fam` are their files' lines."""
    to_bed(path, np.array(calls, float))
    fam = fam or [f"{path.stem} {path.stem}{row} 0 0 0 -9" for row in range(len(calls))]
    for suffix, lines in ((".bim", bim), (".fam", fam)):
        path.with_suffix(suffix).write_text("".join(f"{line}\n" for line in lines))
    return path


def at_sites(files, options):
    tables = {
        n: OwnTable(n, read_party(n, path, ReadOptions(), options)) for n, path in files.items()
    }
    told = {name: own.description.encoded() for name, own in tables.items()}
    return {name: own.lined_up(told) for name, own in tables.items()}


def lined_up(*paths, **data):
    """The simulator's data set, once the sites have made the same of the files or refused too."""
    files = {path.stem: path for path in paths}
    options = DataOptions(**{"standardize": "binomial"} | data)
    try:
        sites = at_sites(files, options)
    except InputError:
        sites = None
    try:
        whole = load_parties({n: (path, ReadOptions()) for n, path in files.items()}, options)
    except InputError:
        assert sites is None
        raise
    for name, site in sites.items():
        if options.split == "samples":
            assert (site.features, site.alleles) == (whole.features, whole.alleles)
        own, wanted = (dense(each.holdings[name].values) for each in (site, whole))
        np.testing.assert_array_equal(own, wanted)
    return whole


def pooled(dataset):
    return np.vstack([dense(holding.values) for holding in dataset.holdings.values()])


def eigenvalues(calls):
    """As in pca.eigenval."""
    p = np.nanmean(calls, axis=0) / 2
    scaled = np.nan_to_num(calls - 2 * p) / np.where(p % 1, np.sqrt(2 * p * (1 - p)), np.inf)
    return np.linalg.svd(scaled, compute_uv=False) ** 2 / calls.shape[1]
