"""Models with one file for each matrix: A.csv, B.csv, ... or rail.A, rail.B, ..."""

import re
from collections import defaultdict
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.matrix_market import is_matrix_market, parse_matrix_market
from polezero.io.tables import readings
from polezero.io.text import read_text
from polezero.io.variables import Variable, Variables, unreadable
from polezero.linalg.arrays import Array

_SUFFIXES = ".mtx", ".mm", ".csv", ".tsv", ".txt", ".dat", ".asc"
_MEMBER = re.compile(r"(|.*[-_. ])([A-EKM]|C[pv]|dt|Ts)", re.IGNORECASE)


def matrix_name(path: Path) -> str | None:
    """The name of the matrix in a file, if the file looks like one of a set."""
    if path.suffix.lower() in _SUFFIXES:
        return path.stem
    return path.name if _MEMBER.fullmatch(path.name) else None


def set_of(name: str) -> str | None:
    """The pattern of the set to which a matrix belongs: "rail.*" for "rail.A"."""
    member = _MEMBER.fullmatch(name)
    return member and member[1] + "*"


def read_folder(folder: Path) -> Variables:
    """The matrices in a folder, named after their files."""
    files = defaultdict(list)
    for path in sorted(folder.iterdir()):
        if not path.name.startswith(".") and (name := matrix_name(path)) and path.is_file():
            files[name].append(path)
    sets = defaultdict[str | None, _Set](_Set)
    variables = {}
    for name, paths in files.items():
        if len(paths) > 1:
            variables[name] = unreadable(f"is in both {paths[0].name} and {paths[1].name}")
        else:
            members = sets[set_of(name)]
            members.paths[name] = paths[0]
            variables[name] = Variable(None, partial(members.matrix, name))
    return variables


class _Set:
    """Files that were saved together, and so tell each other's decimal mark."""

    def __init__(self) -> None:
        self.paths: dict[str, Path] = {}
        self._known: dict[str, dict[str, Array]] = {}

    def matrix(self, name: str) -> Array:
        matrix = self._table(name)
        return matrix[1:] if _starts_by_counting(matrix) and self._has_numbered_headers else matrix

    @cached_property
    def _has_numbered_headers(self) -> bool:
        """Whether pandas has put 0, 1, 2, ... above each table, which leaves A a row too tall."""
        roles = {name[-1].upper(): name for name in self.paths if set_of(name)}
        if not (square := roles.get("A") or roles.get("M")):
            return False
        matrix = self._table(square)
        rows, columns = matrix.shape
        # A small pencil may really be so.
        return _starts_by_counting(matrix) and rows == columns + 1 and ("B" in roles or rows > 3)

    def _table(self, name: str) -> Array:
        found = self._readings(name)
        # A column of 1,5 and 2 may as well be a table with a short row.
        doubtful = "." not in found and found[","].shape[1] == 1 and "." in self._marks
        if not doubtful and (len(found) == 1 or np.array_equal(found["."], found[","])):
            return next(iter(found.values()))
        if len(self._marks) == 1 and not doubtful:
            return found[next(iter(self._marks))]
        text = read_text(self.paths[name])
        if not self._marks and "," not in text:
            return found["."]
        example = re.findall(r"[0-9]*[.,][0-9]+|[0-9]+[.,]", text)[-1]
        raise FileFormatError(
            f"is ambiguous: the mark in {example} may or may not be a decimal mark, and the other "
            "files do not tell; write numbers with a point, as in 1.0, and without separators "
            "of thousands"
        )

    def _readings(self, name: str) -> dict[str, Array]:
        """The matrix under each decimal mark with which the file makes sense."""
        if name not in self._known:
            path = self.paths[name]
            text = read_text(path)
            if is_matrix_market(text) or path.suffix.lower() in (".mtx", ".mm"):
                self._known[name] = dict.fromkeys(".,", parse_matrix_market(text))
            else:
                self._known[name] = _plausible(name, readings(text))
        return self._known[name]

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that files of the set leave no doubt about."""
        marks: set[str] = set()
        for name in self.paths:
            with suppress(FileFormatError, OSError):
                if len(found := self._readings(name)) == 1:
                    marks.update(found)
        return marks


def _starts_by_counting(matrix: Array) -> bool:
    return len(matrix) > 1 and np.array_equal(matrix[0], np.arange(matrix.shape[1]))


def _plausible(name: str, found: dict[str, Array]) -> dict[str, Array]:
    """The readings that make a state or mass matrix square, if there are any."""
    member = _MEMBER.fullmatch(name)
    if member and member[2] in "AaMK":
        return {mark: each for mark, each in found.items() if len(each) == len(each.T)} or found
    return found
