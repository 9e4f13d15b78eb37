"""MATLAB files: telling the versions apart, reading version 4, and writing."""

import io
import warnings
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.mat5 import HEADER_BYTES, read_mat5
from polezero.io.mat73 import open_mat73
from polezero.io.variables import Variable, Variables, from_triplets

_HDF5 = b"\x89HDF"
_TEXTS = {
    b"version https://git-lfs": "is a Git LFS pointer, not the data; run git lfs pull",
    b"# Created by Octave": "is in Octave's text format; in Octave, use save -v7",
    b"<": "is a web page, not the data; download the raw file",
}


def has_mat_header(head: bytes) -> bool:
    """Whether the first bytes of a file are those of a MAT-file of version 5 or later."""
    marks = b"\0\1IM", b"\1\0MI", b"\0\2IM", b"\2\0MI"
    return head[HEADER_BYTES - 4 : HEADER_BYTES] in marks or head.startswith(_HDF5)


def open_mat(stream: BinaryIO, head: bytes) -> AbstractContextManager[Variables]:
    """The variables of a file of any version that starts with `head`."""
    if has_mat_header(head):
        is_hdf5 = head.startswith(_HDF5) or 2 in head[HEADER_BYTES - 4 : HEADER_BYTES - 2]
        return open_mat73(stream) if is_hdf5 else nullcontext(read_mat5(stream))
    if 0 in head[:4]:
        return nullcontext(_read_mat4(stream))
    for start, problem in _TEXTS.items():
        if head.lstrip().startswith(start):
            raise FileFormatError(problem)
    raise FileFormatError("is not a MAT-file, or its header is damaged")


def _read_mat4(stream: BinaryIO) -> Variables:
    from scipy.io import loadmat

    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # "the data may be corrupt"
        # In memory, a claimed size finds too few bytes and allocates nothing.
        data: Any = io.BytesIO(stream.read())
        stored = loadmat(data, chars_as_strings=False)
    return {name: Variable(value.shape, partial(_dense, value)) for name, value in stored.items()}


def _dense(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return "".join(value.ravel()) if value.dtype.kind == "U" else value
    entries = value.tocoo()
    return from_triplets(entries.shape, entries.row, entries.col, entries.data)


def write_mat(stream: Any, values: dict[str, Any]) -> None:
    """Write a compressed file of version 7, which carries checksums."""
    from scipy.io import savemat

    savemat(
        stream, {name: _as_matlab(value) for name, value in values.items()}, do_compression=True
    )


def _as_matlab(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.ndim == 3:
        return np.moveaxis(value, 0, 2)
    return float(value) if type(value) is int else value
