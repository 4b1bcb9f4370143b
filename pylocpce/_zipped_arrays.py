"""Reading a zip of NumPy arrays without believing the sizes that it claims."""

import math
import os
import zipfile
from typing import Any, BinaryIO

import numpy as np

# We store entries as they are, so these conventions only leave room for repacking.
_MOST_GROWTH, _ALWAYS_ALLOWED_BYTES = 20, 100_000_000


class TooLarge(ValueError):
    """The archive would unpack to more than its limit."""


def open_archive(stream: BinaryIO) -> zipfile.ZipFile:
    limit = max(_MOST_GROWTH * stream.seek(0, os.SEEK_END), _ALWAYS_ALLOWED_BYTES)
    archive = zipfile.ZipFile(stream)
    size = sum(entry.file_size for entry in archive.infolist())
    if size > limit:
        raise TooLarge(f"it unpacks to {size:,} bytes; the limit is {limit:,}")
    return archive


def read_arrays(archive: zipfile.ZipFile) -> dict[str, Any]:
    """The arrays of the .npy entries, by their names without that ending."""
    return {
        entry.filename.removesuffix(".npy"): _read_array(archive, entry)
        for entry in archive.infolist()
        if entry.filename.endswith(".npy")
    }


def _read_array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Any:
    npy = np.lib.format
    with archive.open(entry) as stream:
        if npy.read_magic(stream) == (1, 0):
            shape, _, kind = npy.read_array_header_1_0(stream)
        else:
            shape, _, kind = npy.read_array_header_2_0(stream)
        # An exact size also makes zipfile reach the end, and compare the checksum.
        if stream.tell() + math.prod(shape) * kind.itemsize != entry.file_size:
            raise ValueError(f"{entry.filename} is not of the size that it declares")
        stream.seek(0)
        return npy.read_array(stream, allow_pickle=False)
