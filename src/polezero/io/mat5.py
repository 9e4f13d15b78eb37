"""MAT-files of versions 5 to 7 (The MathWorks, "MAT-File Format").

``scipy.io.loadmat`` trusts the tags of a file: one wrong byte can crash the interpreter, and a
claimed size is allocated unchecked. This reader checks each tag against the bytes that are there.
"""

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.variables import (
    MAX_DEPTH,
    MAX_NUMBERS,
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

HEADER_BYTES = 128

_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_STORAGE |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _SINGLE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 7, 16, 17
_COMPLEX, _LOGICAL = 0x800, 0x200
_MAX_BYTES = 16 * MAX_NUMBERS + 2**20
_PEEK_BYTES = 1024  # enough for the flags, dimensions and name of an array


class _Elements:
    """A cursor over the tagged elements of one array."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self._data, self._at, self.order = memoryview(data), 0, order

    def next(self) -> tuple[int, memoryview]:
        kind, size = struct.unpack_from(self.order + "II", self._data, self._at)
        if kind >> 16:  # a small element has its data inside the tag
            kind, size, start, end = kind & 0xFFFF, kind >> 16, self._at + 4, self._at + 8
        else:
            start = self._at + 8
            end = start + size + -size % 8
        if start + size > min(end, len(self._data)):
            raise ValueError("an element is longer than the array that holds it")
        self._at = end
        return kind, self._data[start : start + size]

    def numbers(self) -> Array:
        kind, data = self.next()
        if kind not in _STORAGE:
            raise ValueError(f"unknown type of data {kind}")
        return np.frombuffer(data, self.order + _STORAGE[kind])

    def text(self) -> str:
        return bytes(self.next()[1]).decode(errors="replace")

    def array(self) -> "_Array":
        kind, data = self.next()
        if kind != _MATRIX:
            raise ValueError("an array was expected")
        return _Array(data, self.order)


class _Array:
    """The header of an array, and a cursor at its contents."""

    def __init__(self, data: bytes | memoryview, order: str) -> None:
        self.rest = _Elements(data, order)
        self.flags, self.kind, self.name = 0, 0, ""
        self.shape: tuple[int, ...] = (0, 0)
        if len(data):  # an empty cell or field has no header at all
            self.flags = int(self.rest.numbers()[0])
            self.kind = self.flags & 0xFF
            if not 0 < self.kind <= _OPAQUE:
                raise ValueError(f"unknown class of array {self.kind}")
            if self.kind != _OPAQUE:
                self.shape = tuple(int(count) for count in self.rest.numbers())
            self.name = self.rest.text()

    def value(self) -> Any:
        if not self.kind:
            return np.zeros((0, 0))
        if self.kind == _CELL:
            check_table(self.shape)
            items = [self.rest.array() for _ in range(math.prod(self.shape))]
            cells = [_leaf("the cell", item, item.value) for item in items]
            return cell_array(self.shape[::-1], cells).T
        if self.kind == _CHAR:
            return "".join(map(chr, self.rest.numbers()))
        if self.kind == _SPARSE:
            rows, starts = self.rest.numbers(), self.rest.numbers()
            if self.flags & _LOGICAL:  # MATLAB tags these bytes as doubles
                return from_columns(self.shape, starts, rows, np.ones(len(rows)))
            return from_columns(self.shape, starts, rows, self._numbers())
        values = self._numbers().reshape(self.shape, order="F")
        return pages_first(values.astype(bool) if self.flags & _LOGICAL else values)

    def _numbers(self) -> Array:
        values = self.rest.numbers()
        if self.flags & _COMPLEX:
            imaginary = self.rest.numbers()
            values = from_parts(values, imaginary.reshape(values.shape))
            return values.astype(np.complex64) if self.kind == _SINGLE else values
        return values


def read_mat5(stream: BinaryIO) -> Variables:
    """The variables of an open file, which must stay open while they are read."""
    length = stream.seek(0, os.SEEK_END)
    stream.seek(HEADER_BYTES - 2)
    order = "<" if stream.read(2) == b"IM" else ">"
    variables: Variables = {}
    start, room = HEADER_BYTES, _MAX_BYTES
    while start < length:
        stream.seek(start)
        kind, size = struct.unpack(order + "II", stream.read(8))
        if kind not in (_MATRIX, _COMPRESSED) or start + 8 + size > length:
            raise ValueError(f"no complete variable at byte {start}")
        stored = _Stored(stream, order, start + 8, size, kind == _COMPRESSED)
        start += 8 + size
        header = stored.header
        if header.kind != _STRUCT:
            if header.name:  # the private data of objects have no name
                variables[header.name] = _leaf(header.name, header, stored.value)
        elif stored.size > room:
            variables[header.name] = unreadable("is a struct too large to open")
        else:
            room -= stored.size
            variables.update(_fields(header.name, stored.array(), 0))
    return variables


class _Stored:
    """A variable in the file, of which only the header has been read."""

    def __init__(self, stream: BinaryIO, order: str, start: int, size: int, packed: bool) -> None:
        self._stream, self._order, self._span, self._packed = stream, order, (start, size), packed
        head = stream.read(min(size, 4 * _PEEK_BYTES))
        if packed:
            head = zlib.decompressobj().decompress(head, _PEEK_BYTES)
            size, head = struct.unpack_from(order + "II", head)[1], head[8:]
        self.size, self.header = size, _Array(head, order)

    def array(self) -> _Array:
        is_dense = self.header.kind > _SPARSE
        if self.size > (
            16 * math.prod(self.header.shape) + _PEEK_BYTES if is_dense else _MAX_BYTES
        ):
            raise FileFormatError(f"is damaged or too large: it claims {self.size} bytes")
        self._stream.seek(self._span[0])
        data = self._stream.read(self._span[1])
        if not self._packed:
            return _Array(data, self._order)
        inflater = zlib.decompressobj()
        data = inflater.decompress(data, self.size + 16)
        if not inflater.eof:  # only at the end is the checksum tested
            raise ValueError("the compressed data do not end where they should")
        return _Array(memoryview(data)[8:], self._order)

    def value(self) -> Any:
        return self.array().value()


def _leaf(name: str, header: _Array, read: Callable[[], Any]) -> Variable:
    if header.kind == _OPAQUE:
        header.rest.next()  # the object system, "MCOS"
    if header.kind in (_OPAQUE, _OBJECT):
        return matlab_object(name, header.rest.text())
    if header.kind in (_FUNCTION, _STRUCT):
        return unreadable(f"holds a {'struct' if header.kind == _STRUCT else 'function'}")
    return Variable(None if header.kind == _CELL else shape_pages_first(header.shape), read)


def _fields(name: str, array: _Array, depth: int) -> Iterator[tuple[str, Variable]]:
    width = int(array.rest.numbers()[0])
    packed = bytes(array.rest.next()[1])
    fields = [
        packed[k : k + width].partition(b"\0")[0].decode(errors="replace")
        for k in range(0, len(packed), max(width, 1))
    ]
    count = math.prod(array.shape) if fields else 0
    for k in range(count):
        for field in fields:
            path = f"{name}.{field}" if count == 1 else f"{name}({k + 1}).{field}"
            data = array.rest.next()[1]
            item = _Array(data, array.rest.order)
            if item.kind == _STRUCT and depth < MAX_DEPTH:
                yield from _fields(path, item, depth + 1)
            else:
                yield path, _leaf(path, item, partial(_value, data, array.rest.order))


def _value(data: memoryview, order: str) -> Any:
    return _Array(data, order).value()
