"""From the chosen variables of a file to a model, with a note on every assumption."""

from collections.abc import Callable
from typing import Any

import numpy as np

from polezero.errors import FileFormatError
from polezero.io.naming import Choice
from polezero.io.variables import Variables, check_size, dimensions, read_checked
from polezero.linalg.arrays import Array
from polezero.models.constructors import second_order
from polezero.models.descriptor import DescriptorSystem
from polezero.models.factored import factored
from polezero.models.kinds import Model
from polezero.models.pencil import Pencil
from polezero.models.periodic import PeriodicSystem
from polezero.models.polynomial import PolynomialMatrix, PolynomialSystem
from polezero.models.rational import RationalMatrix
from polezero.models.validation import TimeStep, as_array, as_matrix, as_time_step
from polezero.models.zpk import ZerosPolesGain


def assemble(variables: Variables, choice: Choice, dt: TimeStep | None) -> Model:
    """The model of a choice, whose notes are added to. `dt` overrides that of the file."""
    return _BUILDERS[choice.layout](_Source(variables, choice, dt))


class _Source:
    """The variables of a file, by role."""

    def __init__(self, variables: Variables, choice: Choice, dt: TimeStep | None) -> None:
        self._variables, self._dt = variables, dt
        self._values: dict[str, Any] = {}
        self.names, self.note = choice.names, choice.notes.append

    def __getitem__(self, role: str) -> Any:
        """The value as stored; None if there is none."""
        if role in self.names and role not in self._values:
            name = self.names[role]
            try:
                value = self._values[role] = read_checked(self._variables[name])
            except FileFormatError as error:
                raise FileFormatError(f"{name} {error}") from error
            if role == "A" and getattr(value, "dtype", None) in (np.float32, np.complex64):
                self.note(f"{name} is in single precision; tol=1e-6 allows for that")
        return self._values.get(role)

    def matrix(self, role: str, rows: int | None = None, columns: int | None = None) -> Array:
        """A matrix. A vector is turned if only that gives it the rows or columns wanted."""
        name, value = self.names[role], self[role]
        shape = getattr(value, "shape", None) or self._variables[name].shape or ()
        if shape != (1, 1) and shape in [(1, rows), (columns, 1)] and 0 not in shape:
            self.note(f"{name} is {' × '.join(map(str, shape))}; its transpose is taken")
            value = as_array(name, value).T
        return as_matrix(name, value, rows, columns)

    def optional(self, role: str) -> Array | None:
        """A matrix of any shape; None if it is absent or MATLAB's []."""
        matrix = None if self[role] is None else as_array(self.names[role], self[role])
        return None if matrix is None or matrix.shape in ((0,), (0, 0)) else matrix

    def has_shape(self, role: str, shape: tuple[int, ...]) -> bool:
        """Whether a variable that the model does not need is there, with this shape."""
        if role not in self.names:
            return False
        try:
            return (self._variables[self.names[role]].shape or np.shape(self[role])) == shape
        except ValueError:
            return False

    def time_step(self, default: TimeStep = 0) -> TimeStep:
        if self._dt is not None or self.optional("dt") is None:
            return default if self._dt is None else self._dt
        name, values = self.names["dt"], np.ravel(self["dt"])
        if len(values) != 1:
            raise FileFormatError(f"{name} must be one number, the sampling time")
        step = as_time_step(True if values[0] == -1 else values[0])  # -1: MATLAB's "unspecified"
        # In a saved workspace, dt may be the step of a simulation.
        if step and name.lower() == "dt" and _is_workspace(self._variables, self.names):
            self.note(f"{name} makes the model discrete; dt=0 makes it continuous")
        return step


def _is_workspace(variables: Variables, names: dict[str, str]) -> bool:
    return not set(variables) <= {*names.values(), "format", "version", "name", "description"}


def _is_stack(value: Any) -> bool:
    """Whether a value is a list of matrices."""
    if isinstance(value, np.ndarray):
        return value.dtype == object or value.ndim == 3
    return isinstance(value, list) and any(
        np.ndim(item) == 2 if isinstance(item, np.ndarray) else _has_lists(item) for item in value
    )


def _has_lists(value: Any) -> bool:
    return isinstance(value, list) and any(isinstance(item, list | np.ndarray) for item in value)


def _listed(value: Any) -> Any:
    """A cell array as a list; anything else as it is."""
    return list(value.ravel()) if isinstance(value, np.ndarray) and value.dtype == object else value


def _square(source: _Source, role: str) -> Array:
    matrix = source.matrix(role)
    if matrix.shape[0] != matrix.shape[1]:
        name = source.names[role]
        raise FileFormatError(f"{name} must be square, but is {dimensions(matrix.shape)}")
    return matrix


def _transposed_input(source: _Source, B: Array) -> Array:
    source.note(f"there is no C, so the transpose of {source.names['B']} is taken")
    return B.T


def _fitting(source: _Source, role: str, shape: tuple[int, int]) -> Array | None:
    """D or E, unless the variable of that name is something else."""
    matrix = source.optional(role)
    if matrix is None or (role == "D" and matrix.size == 1 and not matrix.any()):
        return None
    name = source.names[role]
    is_flat = matrix.ndim < 2 and 1 in shape and matrix.size == shape[0] * shape[1]
    fits = matrix.shape == shape or is_flat
    is_stray = name == role.lower() and all(source.names.get(each) == each for each in "ABC")
    if role == "D" and all(source.has_shape(each, matrix.shape) for each in "MK"):
        if not fits:
            source.note(f"{name} is the damping matrix of M and K, not a feedthrough")
            return None
        source.note(f"{name} is taken as feedthrough; if it is damping, pass names={{'D': None}}")
    elif is_stray:
        source.note(f"{name} is {'' if fits else 'not '}taken as {role}")
        if not fits:
            return None
    elif not fits:
        raise FileFormatError(
            f"{name} must be {dimensions(shape)}, but is {dimensions(matrix.shape)}; if it is not "
            f"part of the model, pass names={{{role!r}: None}}"
        )
    return matrix


def _state_space(source: _Source) -> Model:
    if _is_stack(source["A"]):
        return _periodic(source)
    A = _square(source, "A")
    B = source.matrix("B", rows=len(A))
    C = source.matrix("C", columns=len(A)) if "C" in source.names else _transposed_input(source, B)
    # Without states, only D can show the numbers of inputs and outputs.
    D = _fitting(source, "D", (len(C), B.shape[1])) if len(A) else source.optional("D")
    E = _fitting(source, "E", A.shape)
    if E is None and len(A) > 1 and source.has_shape("M", A.shape):
        mass = source.names["M"]
        source.note(f"{mass} is not used; if it is the mass matrix, pass names={{'E': {mass!r}}}")
    return DescriptorSystem(A, B, C, D, E, dt=source.time_step())


def _periodic(source: _Source) -> PeriodicSystem:
    for role in "BCDE":
        if (role in source.names or role == "C") and not _is_stack(source[role]):
            raise FileFormatError(
                f"{source.names['A']} is a list of matrices, one for each time of a periodic "
                f"system, so {role} must be one too"
            )
    system = PeriodicSystem(*(_listed(source[role]) for role in "ABCDE"), dt=source.time_step(True))
    if "dt" not in source.names:
        source.note(f"the {system.period} matrices in {source.names['A']} are taken as one period")
    return system


def _second_order(source: _Source) -> DescriptorSystem:
    M = _square(source, "M")
    n = len(M)
    check_size((2 * n, 2 * n))
    given = {role: each for role in "ED" if (each := source.optional(role)) is not None}
    square = [role for role, each in given.items() if role == "E" or each.size == n * n]
    if len(square) == 2 and n > 1:
        raise FileFormatError(
            "is ambiguous: both D and E could be the damping matrix; leave one out, as in "
            "names={'E': None}"
        )
    damping = given.pop(square[0]) if square else None
    if square:
        source.note(f"second-order model, with {source.names[square[0]]} as the damping matrix")
    B = source.matrix("B", rows=n)
    position, velocity = _second_order_outputs(source, B, damped=damping is not None)
    D = given.get("D")
    if D is not None and D.size == 1 and not D.any():
        D = None
    K = source.matrix("K", n, n)
    return second_order(M, damping, K, B, position, velocity, D, dt=source.time_step())


def _second_order_outputs(
    source: _Source, B: Array, damped: bool
) -> tuple[Array | None, Array | None]:
    """The matrices that take the outputs from the positions and from the velocities."""
    n, position, velocity = len(B), source.optional("Cp"), source.optional("Cv")
    C = source.optional("C")
    if C is not None and C.shape == (n, n) and n > 1 and not damped:
        raise FileFormatError(
            "is ambiguous: C could be the damping matrix (pass names={'D': 'C'}) or the output "
            "matrix (pass names={'Cp': 'C'})"
        )
    if position is not None or (C is None and velocity is not None):
        return position, velocity
    if C is None:
        return _transposed_input(source, B), None
    if C.shape[-1:] == (2 * n,):
        return C[..., :n], C[..., n:]
    return source.matrix("C", columns=n), velocity


def _packed(source: _Source) -> DescriptorSystem:
    S, order = source.matrix("ABCD"), source.matrix("nx", 1, 1).item()
    if order not in range(min(S.shape) + 1):
        raise FileFormatError(f"nx = {order:g} is not the order of a {dimensions(S.shape)} ABCD")
    n = int(order.real)
    return DescriptorSystem(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], dt=source.time_step())


def _pencil(source: _Source) -> Pencil:
    if "C" in source.names:
        source.note(f"there is no B, so {source.names['C']} is ignored and A, E are a pencil")
    return Pencil(source.matrix("A"), source.matrix("E"), dt=source.time_step())


def _table(value: Any) -> Any:
    """A cell array of vectors as nested lists, and a row or a column as a flat array."""
    if not isinstance(value, np.ndarray) or value.ndim != 2:
        return value
    if value.dtype == object:
        return [[_table(cell) for cell in row] for row in value]
    return value.ravel() if min(value.shape) <= 1 else value[:, None]  # a row for each output


def _rational(source: _Source) -> RationalMatrix:
    num, den = source["num"], source["den"]
    if isinstance(num, np.ndarray) and num.ndim == 2 and not num.size:
        return RationalMatrix._of([], num.shape, source.time_step())
    return RationalMatrix(_table(num), _table(den), dt=source.time_step())


def _factored(source: _Source) -> ZerosPolesGain:
    gain, dt = source.matrix("gain"), source.time_step()
    if not gain.size:
        return ZerosPolesGain._of([], gain.shape, dt)
    roots = [_table(source[role]) for role in ("zeros", "poles")]
    if gain.size == 1:
        roots = [each if _has_lists(each) else [[each]] for each in roots]
    model = ZerosPolesGain(roots[0], roots[1], gain, dt=dt)
    exponents = np.zeros(gain.shape)
    if "exponent" in source.names:
        exponents = source.matrix("exponent", *gain.shape)
    if (exponents != np.rint(exponents.real)).any():
        raise FileFormatError(f"{source.names['exponent']} must hold whole numbers")
    entries = []
    for index in np.ndindex(gain.shape):
        entry, value = model[index], gain[index].item()
        mantissa = value if value.imag else value.real
        entries.append(factored(entry.zeros, entry.poles, mantissa, int(exponents[index].real)))
    return ZerosPolesGain._of(entries, gain.shape, dt)


def _polynomial(source: _Source) -> PolynomialMatrix:
    return PolynomialMatrix(_listed(source["coefficients"]), dt=source.time_step())


def _polynomial_system(source: _Source) -> PolynomialSystem:
    return PolynomialSystem(*(_listed(source[role]) for role in "TUVW"), dt=source.time_step())


_BUILDERS: dict[str, Callable[[_Source], Model]] = {
    "state space": _state_space,
    "second order": _second_order,
    "packed": _packed,
    "pencil": _pencil,
    "rational": _rational,
    "factored": _factored,
    "polynomial": _polynomial,
    "polynomial system": _polynomial_system,
}
