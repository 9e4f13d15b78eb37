"""One matrix as CSV or plain text, with any separator, titles and labels."""

import csv
import re
from typing import NamedTuple

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.text import parse_numbers
from polezero.io.variables import check_size
from polezero.linalg.arrays import Array

# A spreadsheet's #N/A, #DIV/0! or #### stands for an entry, and starts no comment.
_HASH = r"#(?!N/?[AV]\b|[A-Z/0]+[!?]|#+\s*[,;\t])"
_COMMENT = re.compile(rf"^\s*(?:%|//|```|{_HASH}).*|\s{_HASH}.*")
_PADDING = " \t,;|\"'\xa0\u200b"
_STARTS_WITH_NUMBER = re.compile(
    r"[-+−–(]*(?:[.,]?\d|#|(?:nan|inf|n/?a|null|true|false)\b)", re.IGNORECASE
)
_DATE = re.compile(r"[0-9]{1,4}([-/.])[0-9]{1,2}\1[0-9]{2,4}\b")
_LITERAL = re.compile(r"\s*(?:\w+\s*=\s*)?\[(.*)\][\s;]*", re.DOTALL)
_SEPARATORS = ";", "|", "\t", ",", " "


class _Line(NamedTuple):
    number: int
    text: str


class _Misfit(Exception):
    """The text is not a matrix under one convention. The furthest `reach` explains it best."""

    def __init__(self, line: _Line, problem: str, fields: int) -> None:
        super().__init__(f"cannot be read at line {line.number}: {problem}")
        self.reach = line.number, fields


def readings(text: str) -> dict[str, Array]:
    """The matrix under each decimal mark, "." or ",", with which the text makes sense."""
    lines = _lines(text)
    if not lines:
        raise FileFormatError("is empty")
    start = next((k for k, line in enumerate(lines) if _is_data(line.text)), None)
    labelled = start is None
    if start is None:
        start = next((k for k, line in enumerate(lines) if _tail_of_numbers(line.text)), None)
    if start is None:
        raise FileFormatError("holds no numbers")
    titles, rows = lines[:start], lines[start:]
    check_size([len(rows)])
    present = [each for each in _SEPARATORS if each == " " or each in rows[0].text]
    found: dict[str, Array] = {}
    misfits = []
    for decimal in ".,":
        for separator in present:
            if separator == decimal and not any('"' in row.text for row in rows):
                continue
            try:
                found[decimal] = _matrix(titles, rows, labelled, separator, decimal)
                break
            except _Misfit as misfit:
                misfits.append(misfit)
        if found and not any(mark in row.text for row in rows for mark in ".,"):
            return dict.fromkeys(".,", found[decimal])
    if not found:
        raise FileFormatError(str(max(misfits, key=lambda misfit: misfit.reach)))
    return found


def _lines(text: str) -> list[_Line]:
    lines = text.split("\n")
    if any(mark in text for mark in "#%/`"):
        lines = [_COMMENT.sub("", line) for line in lines]
    if literal := _LITERAL.fullmatch("\n".join(lines)):  # as typed in MATLAB or Python
        lines = re.split(r"[;\n]|\]\s*,?", literal[1].replace("[", ""))
    return [_Line(k, line) for k, line in enumerate(lines, 1) if line.strip(_PADDING)]


def _is_data(text: str) -> bool:
    text = text.lstrip(_PADDING)
    return bool(_STARTS_WITH_NUMBER.match(text)) and not _DATE.match(text)


def _tail_of_numbers(text: str) -> int:
    """How many numbers end the line."""
    words = re.split(r"[\s,;|]+", text.strip(_PADDING))
    return next((k for k, word in enumerate(reversed(words)) if not _is_data(word)), len(words))


def _fields(line: _Line, separator: str) -> list[str]:
    if separator == " ":
        return [
            field.strip("\"'\xa0") for field in line.text.replace("\t", " ").split(" ") if field
        ]
    if '"' in line.text:
        return next(csv.reader([line.text], delimiter=separator, skipinitialspace=True))
    return line.text.split(separator)


def _matrix(
    titles: list[_Line], rows: list[_Line], labelled: bool, separator: str, decimal: str
) -> Array:
    table = [_fields(row, separator) for row in rows]
    header = _fields(titles[-1], separator) if titles else []
    if _is_numbered_header(table):
        header, table, rows = table[0], table[1:], rows[1:]
    _check_order(header, "columns")
    _check_order([row[0] for row in table] if labelled else [], "rows")
    if labelled or (header and not header[0].strip() and _is_count([row[0] for row in table])):
        table = [row[1:] for row in table]
    table = _without_margins(table)
    width = len(table[0])
    check_size([len(table), width])
    values = []
    for row, fields in zip(rows, table, strict=True):
        if len(fields) != width or not width:
            problem = f"it has {len(fields)} entries, but line {rows[0].number} has {width}"
            raise _Misfit(row, problem, width)
        try:
            values.append(parse_numbers(fields, decimal))
        except ValueError as error:
            raise _Misfit(row, str(error), width) from None
    # A row with a mistyped first entry must not pass for a title.
    if titles and width > 1 and _tail_of_numbers(titles[-1].text) >= width - 1 and not labelled:
        raise FileFormatError(
            f"mixes words and numbers on line {titles[-1].number}; start a title with #"
        )
    return np.array(values)


def _check_order(labels: list[str], what: str) -> None:
    """Refuse labels such as x2, x1: entries are read by position, which these contradict."""
    parts = [re.fullmatch(r"(\D+)([0-9]{1,9})", label.strip()) for label in labels if label.strip()]
    numbers = [int(part[2]) for part in parts if part]
    alike = len(numbers) == len(parts) and len({part[1] for part in parts if part}) == 1
    if alike and numbers != sorted(numbers):
        raise FileFormatError(f"has numbered {what} out of order; sort them, or remove the labels")


def _is_count(fields: list[str]) -> bool:
    """Whether the fields count up from 0 or 1."""
    texts = [field.strip() for field in fields]
    return any(texts == [str(k + first) for k in range(len(texts))] for first in (0, 1))


def _is_numbered_header(table: list[list[str]]) -> bool:
    """Whether the table has the numbered rows and columns that pandas writes."""
    corner = [field.strip() for field in table[0][:2]]
    numbered = _is_count(table[0][1:]) and _is_count([row[0] for row in table[1:]])
    return corner == ["", "0"] and len(table) > 1 and numbered


def _without_margins(table: list[list[str]]) -> list[list[str]]:
    """The table without the empty columns to its left and right."""
    left = min(next((k for k, field in enumerate(row) if field.strip()), 0) for row in table)
    for row in table:
        while row and not row[-1].strip():
            row.pop()
    return [row[left:] for row in table] if left else table
