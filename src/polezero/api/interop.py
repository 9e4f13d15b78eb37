"""Our models as those of python-control, scipy.signal and pyMOR."""

from typing import Any

import numpy as np

from polezero.api.inputs import as_descriptor, as_model, size_of
from polezero.api.options import deciding, documented
from polezero.errors import NoSolutionError
from polezero.linalg.ranks import RankPolicy
from polezero.models.descriptor import DescriptorSystem
from polezero.models.polynomial import PolynomialMatrix
from polezero.models.rational import RationalMatrix
from polezero.models.zpk import ZerosPolesGain
from polezero.systems.minimal import minimal
from polezero.systems.zeros import poles


@documented
def to_control(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """The model for python-control.

    That library has no E, so E is divided out, at a cost of O(n³). An invertible E leaves the
    states as they are. A singular one is first removed by `minimal`.

    Parameters
    ----------
    model : model
        Real and time-invariant.
    {rank_options}

    Returns
    -------
    control.TransferFunction or control.StateSpace
        The first for a rational or polynomial matrix, the second for anything else.

    Raises
    ------
    NoSolutionError
        If the model is complex, or is improper and must become a ``StateSpace``.

    Examples
    --------
    >>> pz.to_control(pz.DescriptorSystem(-1, 1, 1, E=2)).A
    array([[-0.5]])
    """
    import control

    model = as_model(model)
    if isinstance(model, PolynomialMatrix):
        model = RationalMatrix(model.coefficients[::-1].transpose(1, 2, 0), [1], dt=model.dt)
    if isinstance(model, RationalMatrix) and 0 not in model.shape:
        num, den = (
            [[_real(each) for each in row] for row in part] for part in (model.num, model.den)
        )
        return control.TransferFunction(num, den, model.dt)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        system = _without_e(as_descriptor(model, ranks), ranks, "python-control")
    matrices = [_real(getattr(system, name)) for name in "ABCD"]
    if 0 in system.shape:
        raise NoSolutionError("python-control cannot hold a model without inputs or outputs")
    return control.StateSpace(*matrices, system.dt, remove_useless_states=False)


@documented
def to_scipy(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """The model for ``scipy.signal``. E is divided out as in `to_control`.

    Parameters
    ----------
    model : model
        Time-invariant.
    {rank_options}

    Returns
    -------
    scipy.signal.lti or scipy.signal.dlti
        A ``TransferFunction`` or ``ZerosPolesGain`` for such a model with one input and one
        output; otherwise a ``StateSpace``.

    Raises
    ------
    NoSolutionError
        If the gain is beyond the range of a double, or the model is improper and must become a
        ``StateSpace``.

    Examples
    --------
    >>> pz.to_scipy(pz.ZerosPolesGain([], [0.5], 2, dt=0.1)).dt
    0.1
    """
    from scipy import signal

    model = as_model(model)
    step: dict[str, Any] = {"dt": model.dt} if model.dt else {}
    if isinstance(model, RationalMatrix) and model.shape == (1, 1):
        # The constructor would drop leading coefficients below 1e-14, whatever their units.
        function: Any = signal.TransferFunction([1], [1], **step)
        num, den = model.num[0][0], model.den[0][0]
        function.num, function.den = num / den[0], den / den[0]
        return function
    if isinstance(model, ZerosPolesGain) and model.shape == (1, 1):
        entry = model[0, 0]
        if entry.mantissa and not np.finfo(float).tiny <= abs(entry.gain) < np.inf:
            raise NoSolutionError("SciPy cannot hold a gain beyond the range of a double")
        return signal.ZerosPolesGain(entry.zeros.copy(), entry.poles.copy(), entry.gain, **step)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        system = _without_e(as_descriptor(model, ranks), ranks, "SciPy")
    A, B, C, D = (getattr(system, name).copy() for name in "ABCD")
    return signal.StateSpace(A, B, C, D, **step)


@documented
def to_pymor(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """The model for pyMOR, which keeps E. A step that is not stated, ``dt=True``, becomes 1.

    A descriptor system is only copied; other models cost what `realize` does.

    Parameters
    ----------
    model : model
        Time-invariant.
    {rank_options}

    Returns
    -------
    pymor.models.iosys.LTIModel

    Examples
    --------
    >>> pz.to_pymor(pz.DescriptorSystem(-1, 1, 1, E=2)).order
    1
    """
    from pymor.models.iosys import LTIModel

    model = as_model(model)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        system = as_descriptor(model, ranks)
    A, B, C, D = (getattr(system, name).copy() for name in "ABCD")
    E = None if system._E is None else system.E.copy()
    return LTIModel.from_matrices(A, B, C, D, E, sampling_time=float(system.dt))


def _real(array: Any) -> Any:
    if array.imag.any():
        raise NoSolutionError("python-control cannot hold a complex model; to_scipy can")
    return array.real.copy()


def _without_e(system: DescriptorSystem, ranks: RankPolicy, library: str) -> DescriptorSystem:
    """A system with the same transfer matrix and E = I."""
    if not _has_invertible_e(system, ranks):
        system = minimal(system, ranks)
        if not _has_invertible_e(system, ranks):
            raise NoSolutionError(
                f"the model is improper, which a StateSpace of {library} cannot be; "
                "convert to_rational(model) instead"
            )
    if system._E is None:
        return system
    # Equations in very different units would mislead the pivoting.
    rows = np.abs(system.E).max(axis=1, keepdims=True)
    both = np.linalg.solve(system.E / rows, np.hstack([system.A, system.B]) / rows)
    A, B = np.hsplit(both, [system.order])
    return DescriptorSystem(A, B, system.C, system.D, dt=system.dt)


def _has_invertible_e(system: DescriptorSystem, ranks: RankPolicy) -> bool:
    return system._E is None or len(poles(system, ranks)) == system.order
