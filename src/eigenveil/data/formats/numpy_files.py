"""Reading .npy and .npz files. What a header claims is checked first."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from eigenveil.data.formats.in_memory import check_sparse, read_memory
from eigenveil.data.table import Source, Table, quoted_list


def read_npy(source: Source, path: Path) -> Table:
    with source.reading("a NumPy file"), path.open("rb") as file:
        source.check_bytes(_claimed_bytes(source, file, path.stat().st_size))
        file.seek(0)
        array = npy.read_array(file, allow_pickle=False)
    return read_memory(source, array)


def read_npz(source: Source, path: Path) -> Table:
    """A matrix from `scipy.sparse.save_npz`, or the only array from `numpy.savez`."""
    with source.reading("an npz file"):
        with zipfile.ZipFile(path) as archive:
            size = 0
            for member in archive.infolist():
                with archive.open(member) as file:
                    size += _claimed_bytes(source, file, member.file_size)
            source.check_bytes(size)
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            if {"format", "shape", "data"} <= set(arrays.files):
                from scipy.sparse import load_npz

                rows, columns = map(int, arrays["shape"])
                check_sparse(source, rows, columns, 0)
                data = load_npz(path)
            elif len(arrays.files) == 1:
                data = arrays[arrays.files[0]]
            else:
                raise source.error(
                    f"it holds the arrays {quoted_list(arrays.files)}. Save the table alone, with "
                    "numpy.save or scipy.sparse.save_npz."
                )
    return read_memory(source, data)


def _claimed_bytes(source: Source, file: IO[bytes], size: int) -> int:
    """The memory that an array will take as float64, if `size` bytes can hold it."""
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise source.error(
            "it holds pickled Python objects, which are never loaded. Save it with a numeric type."
        )
    count = math.prod(shape)
    if count * dtype.itemsize > size - file.tell():
        raise source.error(f"it is cut short or damaged: too small for its shape, {shape}.")
    return count * max(8, dtype.itemsize)
