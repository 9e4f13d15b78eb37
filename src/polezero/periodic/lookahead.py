"""One column of a system that is not causal, as a standard system whose input comes early."""

import math

import numpy as np

from polezero.linalg.arrays import Array, times_power_of_two
from polezero.linalg.ranks import RankPolicy
from polezero.periodic.descriptor import Split, without_residue
from polezero.periodic.scaling import balanced
from polezero.periodic.stack import Stack, norms
from polezero.periodic.staircase import nonzero_multipliers

# Binary digits by which the waiting input may grow or shrink in all.
_WIDEST = 900


def lookahead_column(parts: Split, time: int, port: int, ranks: RankPolicy) -> tuple[Stack, int]:
    """(system, q): one column of the lifted matrix is z^q times that of a standard system.

    Its input comes q periods early and waits in q more states, which the outputs can see.
    """
    forward, seen = Stack.of(parts.forward), _early_responses(parts, time, port, ranks)
    period, n, q = forward.period, forward.size, seen.shape[2]
    # While it waits, the input keeps pace with the fastest mode, so that neither hides the other.
    lap = int(np.clip(_fastest_growth(forward, ranks), -_WIDEST // q, _WIDEST // q))
    waits = (time - np.arange(period)[:, None]) % period + period * np.arange(q)
    digits = (waits * lap // period).astype(np.intc)
    rates = np.ldexp(1.0, digits - ((waits - 1) * lap // period).astype(np.intc))
    A = np.zeros((period, q + n, q + n), seen.dtype)
    A[:, :q, :q], A[:, q:, q:] = np.eye(q) * rates[:, None], forward.A
    A[time, :q, :q], A[time, q:, 0] = np.eye(q, k=1) * rates[time], forward.B[time, :, port]
    B = np.zeros((period, q + n, 1), seen.dtype)
    B[time, q - 1] = math.ldexp(1.0, -int(digits[(time + 1) % period, -1]))
    C = np.concatenate([times_power_of_two(seen, digits[:, None]), forward.C], axis=2)
    return Stack(A, B, C, forward.orders + q), q


def _early_responses(parts: Split, time: int, port: int, ranks: RankPolicy) -> Array:
    """The outputs up to an impulse at `time`, by their time and by whole periods before it."""
    N, G, H = parts.backward_matrices()
    period, state = len(N), G[time, :, port]
    seen: list[Array] = []
    for lag in range(period * (N.shape[1] + 1)):
        k = (time - lag) % period
        if lag:
            state = without_residue(N[k] @ state, np.linalg.norm(N[k]) * norms(state, 0), ranks)
            if not state.any():
                break
        if k == time:
            seen.append(np.zeros(H.shape[:2], H.dtype))
        direct = 0 if lag else parts.forward.D[time][:, port]
        seen[-1][k] = without_residue(
            H[k] @ state + direct, norms(H[k], 1) * norms(state, 0), ranks
        )
    return np.stack(seen, axis=2)


def _fastest_growth(stack: Stack, ranks: RankPolicy) -> int:
    """The binary exponent of the largest multiplier; 0 if they are all 0."""
    scaled, scales = balanced(stack.without_ports(), ranks.balance)
    logs = nonzero_multipliers(scaled, ranks.fork()).times(int(scales.steps.sum())).logarithms.real
    return round(logs.max() / math.log(2)) if len(logs) else 0
