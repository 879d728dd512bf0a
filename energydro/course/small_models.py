"""Solve the small linopy models that chapters write out."""

from typing import TYPE_CHECKING

from energydro.errors import InputError

if TYPE_CHECKING:
    import linopy


def solved(model: "linopy.Model") -> "linopy.Model":
    """Solve a model with HiGHS, without a log, and return it. Raise unless it is optimal."""
    _, condition = model.solve("highs", io_api="lp", progress=False, output_flag=False)
    if condition != "optimal":
        raise InputError(f"The model has no optimum: HiGHS reports {condition!r}.")
    return model
