"""From a path to a model."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from polezero.errors import FileFormatError, ModelError
from polezero.io.assembly import assemble
from polezero.io.folders import matrix_name, read_folder, set_of
from polezero.io.jsonfile import read_json
from polezero.io.mat5 import HEADER_BYTES
from polezero.io.matlab import has_mat_header, open_mat
from polezero.io.naming import Names, choose
from polezero.io.npz import read_npz
from polezero.io.variables import Variables, catching_damage, read_checked
from polezero.io.writing import FORMAT, VERSION
from polezero.models.kinds import Model
from polezero.models.validation import TimeStep


def read_model(path: Path, names: Names, dt: TimeStep | None) -> tuple[Model, list[str]]:
    """The model in a file or a folder, and notes on what was assumed."""
    try:
        with ExitStack() as stack:
            variables, pattern = _variables(path, stack)
            _check_version(variables)
            choice = choose(variables, names, pattern)
            model = assemble(variables, choice, dt)
    except (FileFormatError, ModelError) as error:
        raise FileFormatError(f"{path}: {error}") from error.__cause__
    return model, [f"{path}: {note}" for note in choice.notes]


def _variables(path: Path, stack: ExitStack) -> tuple[Variables, str | None]:
    """The variables, and the pattern of the model's names if the path tells it."""
    if path.is_dir():
        return read_folder(path), None
    stream = stack.enter_context(path.open("rb"))
    head, suffix = stream.read(HEADER_BYTES), path.suffix.lower()
    if not head:
        raise FileFormatError("is empty")
    stream.seek(0)
    with catching_damage():
        if head.startswith(b"PK\3\4") or suffix == ".npz":
            return read_npz(stream), None
        if has_mat_header(head) or suffix == ".mat":
            return stack.enter_context(open_mat(stream, head)), None
        if suffix == ".json" or head.lstrip().startswith(b"{"):
            return read_json(path), None
    name = matrix_name(path)
    if path.suffix == ".m":
        raise FileFormatError("is a script, which is never run; in MATLAB, save its matrices")
    if name is None:
        raise FileFormatError(
            "is in no known format: .mat, .npz, .json, or a set of Matrix Market, CSV or text files"
        )
    if pattern := set_of(name):
        return read_folder(path.parent), pattern
    raise FileFormatError(
        "holds one matrix at most; name the files of a model A, B, C and so on, or pass their "
        f"folder with names={{'A': {name!r}, ...}}"
    )


def _check_version(variables: Variables) -> None:
    label, version = variables.get("format"), variables.get("version")
    if label is None or version is None or label.problem or max(label.shape or [0]) > len(FORMAT):
        return
    if str(read_checked(label)) == FORMAT and np.ravel(read_checked(version)).tolist() != [VERSION]:
        raise FileFormatError(
            f"was saved in a format later than version {VERSION}; upgrade polezero to read it"
        )
