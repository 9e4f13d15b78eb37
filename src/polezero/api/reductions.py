"""Realizations of least order, and the staircase forms."""

from typing import Any

from polezero import periodic
from polezero.api.inputs import as_descriptor, as_model, size_of
from polezero.api.options import deciding, documented
from polezero.models.descriptor import DescriptorSystem
from polezero.models.periodic import PeriodicSystem
from polezero.systems import forms
from polezero.systems import minimal as reductions


@documented
def irreducible(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """A realization that is controllable and observable, at infinity too, with D unchanged.

    Hidden modes are removed by unitary transformations of the balanced system (Varga 1990,
    procedure IRP). Costs O(n³).

    Parameters
    ----------
    model : model
        Any model. One that is not in state-space form is realized minimally.
    {rank_options}

    Returns
    -------
    DescriptorSystem or PeriodicSystem
        The model itself if nothing is hidden.

    Examples
    --------
    >>> G = pz.DescriptorSystem([[-1, 1], [0, -2]], [0, 1], [1, 1])
    >>> pz.irreducible(G).order
    1
    """
    model = as_model(model)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        if isinstance(model, DescriptorSystem):
            return reductions.irreducible(model, ranks)
        if isinstance(model, PeriodicSystem):
            return periodic.minimal(model, ranks)
        return as_descriptor(model, ranks)


@documented
def minimal(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """A realization of least order: irreducible, and without non-dynamic modes.

    A non-dynamic mode is an algebraic equation that can be solved for its variable; it goes into
    D. A periodic system gets the least order at every time (Varga 2003). Costs O(n³).

    Parameters
    ----------
    model : model
        Any model.
    {rank_options}

    Returns
    -------
    DescriptorSystem or PeriodicSystem
        The model itself if it is minimal.

    Examples
    --------
    >>> G = pz.DescriptorSystem([[-1, 1], [0, -2]], [0, 1], [1, 2])
    >>> pz.minimal(G - G).order
    0
    """
    model = as_model(model)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        if isinstance(model, DescriptorSystem):
            return reductions.minimal(model, ranks)
        if isinstance(model, PeriodicSystem):
            return periodic.minimal(model, ranks)
        return as_descriptor(model, ranks)


@documented
def controllability_form(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """The system with its controllable states first, in staircase form, by unitary Q and Z.

    This is Algorithm 1 of Van Dooren (1981) and procedure CFP of Varga (1990). Costs O(n³).

    Parameters
    ----------
    model : model
        Any model.
    {rank_options}

    Returns
    -------
    StaircaseForm
        For a periodic system, its periodic Kalman form.

    Examples
    --------
    >>> G = pz.DescriptorSystem(np.diag([-1, -1, -2]), [1, 1, 1], [1, 0, 1])
    >>> form = pz.controllability_form(G)
    >>> form.dimension, form.indices
    (2, (2,))
    """
    model = as_model(model)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        if isinstance(model, PeriodicSystem):
            return periodic.controllability_form(model, ranks)
        return forms.controllability_form(as_descriptor(model, ranks), ranks)


@documented
def observability_form(
    model: Any, *, tol: float | None = None, balance: bool = True, confirm: bool = True
) -> Any:
    """The system with its observable states first: the dual of `controllability_form`.

    Parameters
    ----------
    model : model
        Any model.
    {rank_options}

    Returns
    -------
    StaircaseForm
        For a periodic system, its periodic Kalman form.

    Examples
    --------
    >>> G = pz.DescriptorSystem(np.diag([-1, -1, -2]), [1, 1, 1], [1, 0, 1])
    >>> pz.observability_form(G).dimension
    2
    """
    model = as_model(model)
    with deciding(size_of(model), tol, balance, confirm) as ranks:
        if isinstance(model, PeriodicSystem):
            return periodic.observability_form(model, ranks)
        return forms.observability_form(as_descriptor(model, ranks), ranks)
