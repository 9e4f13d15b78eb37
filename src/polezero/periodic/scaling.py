"""Scaling by powers of two, so that no answer depends on the units at any time."""

from dataclasses import dataclass

import numpy as np

from polezero.linalg import _periodic_stairs
from polezero.linalg.arrays import Array, times_power_of_two
from polezero.linalg.balancing import balance_system
from polezero.models.periodic import PeriodicSystem
from polezero.periodic.stack import Stack, following, norms, padded, preceding

_ROUNDS = 8
# States whose exponents differ by no more than this at each time count as evenly scaled.
_EVEN = 3


@dataclass(frozen=True, slots=True)
class Scales:
    """The exponents of two that were taken out of a system, all by time.

    With X[k] = diag(2^states[k]), the scaled system is X[k+1]⁻¹ A[k] X[k] / 2^steps[k],
    X[k+1]⁻¹ B[k] / 2^inputs[k] and C[k] X[k] / 2^outputs[k]. Each of its A[k], columns of B[k]
    and rows of C[k] has a norm between 1/2 and 1, or is zero.
    """

    states: Array
    steps: Array
    inputs: Array
    outputs: Array

    def restored(self, stack: Stack) -> Stack:
        """A system in any basis of the scaled states, with the gains put back."""
        A = times_power_of_two(stack.A, self.steps[:, None, None])
        B = times_power_of_two(stack.B, self.inputs[:, None])
        return Stack(A, B, times_power_of_two(stack.C, self.outputs[:, :, None]), stack.orders)

    def unscaled_basis(self, basis: Array, live: Array) -> Array:
        """Orthonormal bases of the original states with the same leading spans as `basis`."""
        if not self.states.any():
            return basis
        columns = times_power_of_two(basis, self.states[:, :, None]) + _padding(live)
        # Householder's method respects rows of unlike sizes if the large ones come first.
        order = np.argsort(np.where(live, -self.states, np.inf), axis=1, kind="stable")
        times = np.arange(len(basis))[:, None]
        result = np.empty_like(basis)
        result[times, order] = np.linalg.qr(columns[times, order])[0]
        return np.asarray(result * live[:, None])


def balanced(stack: Stack, balance: bool) -> tuple[Stack, Scales]:
    """The scaled system. Without `balance`, the states are left as they are."""
    states = np.zeros((stack.period, stack.size), np.intc)
    scaled, scales = _normalized(stack, states)
    if not balance or stack.size < 2:
        return scaled, scales
    for attempt in range(_ROUNDS):
        change = _uneven_part(_local_change(scaled), stack.live)
        if not change.any() and attempt < _ROUNDS - 2 and stack.live.all():
            change = _uneven_part(_lasting_change(scaled), stack.live)
        if not change.any():
            break
        states = states + change
        scaled, scales = _normalized(stack, states)
    return scaled, scales


def in_states(stack: Stack, states: Array) -> Stack:
    """The same system in the states x(k) / 2^states[k]."""
    if not states.any():
        return stack
    rows, columns = -following(states)[:, :, None], states[:, None]
    A, B = times_power_of_two(stack.A, rows + columns), times_power_of_two(stack.B, rows)
    return Stack(A, B, times_power_of_two(stack.C, columns), stack.orders)


def equilibrated(system: PeriodicSystem, balance: bool) -> tuple[Stack, Array]:
    """The matrices and the padded E of a system with its equations and states evened out."""
    stack = Stack.of(system)
    E, live = padded(system.E, stack.size, stack.size), stack.live
    rows, columns = np.zeros((2, *live.shape), np.intc)

    def scaled() -> tuple[Array, Array]:
        return (
            times_power_of_two(stack.A, rows[:, :, None] + columns[:, None]),
            times_power_of_two(E, rows[:, :, None] + following(columns)[:, None]),
        )

    def moduli() -> list[Array]:
        return [np.ldexp(np.abs(each), -_size(each, (1, 2))[:, None, None]) for each in scaled()]

    for _ in range(_ROUNDS if balance and stack.size > 1 else 0):
        a, e = moduli()
        across = _uneven_part(-np.frexp(a.sum(axis=2) + e.sum(axis=2))[1], following(live))
        rows += across
        a, e = moduli()
        down = _uneven_part(-np.frexp(a.sum(axis=1) + preceding(e.sum(axis=1)))[1], live)
        columns += down
        if not (across.any() or down.any()):
            break
    A, E = scaled()
    B = times_power_of_two(stack.B, rows[:, :, None])
    return Stack(A, B, times_power_of_two(stack.C, columns[:, None]), stack.orders), E


def relative_distance(exact: Array, near: Array) -> float:
    """The largest distance between the matrices of one time, relative to the exact one."""
    scale = -_size(exact, (1, 2))[:, None, None]
    sizes, errors = (norms(times_power_of_two(each, scale)) for each in (exact, exact - near))
    return float((errors / np.maximum(sizes, 0.5)).max())


def _local_change(stack: Stack) -> Array:
    into, out_of = preceding(np.abs(stack.B).sum(axis=2)), np.abs(stack.C).sum(axis=1)
    moduli = np.ascontiguousarray(np.abs(stack.A))
    return _periodic_stairs.level(moduli, *map(np.ascontiguousarray, (into, out_of)))


def _lasting_change(stack: Stack) -> Array:
    """Units that last through the period cancel on the diagonals, where no local step sees them."""
    A, B, C = (np.abs(each).max(axis=0) for each in (stack.A, stack.B, stack.C))
    return np.tile(balance_system(A, None, B, C, None).columns, (stack.period, 1))


def _uneven_part(exponents: Array, live: Array) -> Array:
    """The exponents less the top one at each time, or zeros if they are all much alike."""
    top = exponents.max(axis=1, where=live, initial=-(2**20))
    relative = (exponents - top[:, None]) * live
    return np.asarray(relative if relative.min() < -_EVEN else 0 * relative)


def _normalized(stack: Stack, states: Array) -> tuple[Stack, Scales]:
    stack = in_states(stack, states)
    A, B, C = stack.A, stack.B, stack.C
    steps, inputs, outputs = _size(A, (1, 2)), _size(B, 1), _size(C, 2)
    A, B = times_power_of_two(A, -steps[:, None, None]), times_power_of_two(B, -inputs[:, None])
    C = times_power_of_two(C, -outputs[:, :, None])
    return Stack(A, B, C, stack.orders), Scales(states, steps, inputs, outputs)


def _size(values: Array, axis: int | tuple[int, int]) -> Array:
    """The exponents of two just above the norms."""
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        sizes = norms(values, axis)
    if ((sizes > 1e-140) & (sizes < 1e140)).all():
        return np.asarray(np.frexp(sizes)[1])
    peaks = np.frexp(np.abs(values).max(axis=axis, keepdims=True, initial=0))[1]
    sizes = norms(times_power_of_two(values, -peaks), axis)
    return np.asarray(np.frexp(sizes)[1] + peaks.squeeze(axis))


def _padding(live: Array) -> Array:
    return np.asarray(np.eye(live.shape[1]) * ~live[:, None])
