"""MAT-files of version 7.3, which are HDF5 files with every array transposed."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.variables import (
    MAX_DEPTH,
    Variable,
    Variables,
    cell_array,
    check_table,
    from_columns,
    from_parts,
    matlab_object,
    pages_first,
    shape_pages_first,
    unreadable,
)
from polezero.linalg.arrays import Array


@contextmanager
def open_mat73(stream: BinaryIO) -> Iterator[Variables]:
    """The variables of an open file, which can be read inside the context."""
    try:
        import h5py
    except ImportError as error:
        raise ImportError(
            "MAT-files of version 7.3 need h5py: pip install h5py, or save with -v7 in MATLAB"
        ) from error
    with h5py.File(stream, "r") as file:
        yield dict(_members("", file, set()))


def _members(prefix: str, group: Any, seen: set[Any]) -> Iterator[tuple[str, Variable]]:
    import h5py

    seen.add(group.id)
    for key in group:
        # Soft and external links could lead round in a circle, or to another file.
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item, name = group[key], prefix + key
        if isinstance(item, h5py.Group) and _class_of(item) in ("struct", ""):
            if item.id not in seen and name.count(".") < MAX_DEPTH:
                yield from _members(name + ".", item, seen)
        else:
            yield name, _variable(name, item)


def _class_of(item: Any) -> str:
    name = item.attrs.get("MATLAB_class", "")
    return name.decode(errors="replace") if isinstance(name, bytes) else str(name)


def _variable(name: str, item: Any) -> Variable:
    kind = _class_of(item)
    if "MATLAB_sparse" in item.attrs:
        shape = int(item.attrs["MATLAB_sparse"]), len(item["jc"]) - 1
        return Variable(shape, partial(_sparse, item, shape))
    if "MATLAB_object_decode" in item.attrs or not hasattr(item, "shape"):
        return matlab_object(name, kind)
    if item.attrs.get("MATLAB_empty", 0):
        # The data are the dimensions.
        claimed = tuple(int(count) for count in _data(item, 8).ravel())
        return Variable(claimed, partial(_empty, claimed, kind))
    if kind == "cell":
        return Variable(None, partial(_cells, item))
    if item.dtype.kind == "O":
        return unreadable("is a field of a struct array; save one element of it, or use -v7")
    return Variable(shape_pages_first(item.shape[::-1]), partial(_dense, item, kind))


def _data(dataset: Any, most: int) -> Array:
    if dataset.external or dataset.is_virtual:
        raise FileFormatError("keeps its data in another file")
    if dataset.size > most or dataset.dtype.itemsize > 16:
        raise ValueError("an array is larger than its header says")
    values = np.asarray(dataset[()])
    return from_parts(values["real"], values["imag"]) if values.dtype.names else values


def _empty(shape: tuple[int, ...], kind: str) -> Array:
    if 0 not in shape:
        raise ValueError("an empty array has no dimension of 0")
    return pages_first(np.empty(shape, object if kind == "cell" else float))


def _dense(dataset: Any, kind: str) -> Any:
    values = _data(dataset, dataset.size)
    if not kind:
        raise FileFormatError("is plain HDF5, so it is unknown whether it is stored transposed")
    if kind == "char":
        return "".join(map(chr, values.ravel()))
    return pages_first(values.T.astype(bool) if kind == "logical" else values.T)


def _sparse(group: Any, shape: tuple[int, int]) -> Array:
    # A matrix without entries has neither rows nor data.
    rows, values = (
        _data(group[key], shape[0] * shape[1] + 1) if key in group else np.zeros(0, int)
        for key in ("ir", "data")
    )
    return from_columns(shape, _data(group["jc"], shape[1] + 1), rows, values)


def _cells(dataset: Any) -> Array:
    check_table(dataset.shape)
    items = [dataset.file[reference] for reference in _data(dataset, dataset.size).ravel()]
    if any(_class_of(item) in ("cell", "struct") for item in items):
        raise FileFormatError("holds cells or structs, not matrices")
    return cell_array(dataset.shape, [_variable("the cell", item) for item in items]).T
