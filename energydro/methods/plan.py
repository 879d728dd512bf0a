"""What a strategy decides, and how near the optimum that is."""

import os
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from energydro.model.costs import unit_sizes
from energydro.problem.results import Result
from energydro.solver.settings import HISTORY, relative_gap
from energydro.system import System


@dataclass(frozen=True, eq=False)
class Ambiguity:
    """The Wasserstein ball of a DRO plan, and the worst-case distribution in it.

    Attributes
    ----------
    radius, least_radius
        The radius of the ball, and the least at which it holds a distribution on the support.
    support_size
        The number of points of the grid. On the box, the number of ``points``.
    points
        A row for each support point that carries mass. The columns are the factor on each parameter, the
        ``nearest_probability`` (each reference sample at its nearest point), the worst-case
        ``probability``, and the second-stage ``cost`` in MCHF a year.

    Examples
    --------
    >>> import energydro
    >>> ball = energydro.solve_dro(parameters=["price.NG"], samples=100).ambiguity
    >>> ball.support_size, round(float(ball.points["probability"].sum()), 6)
    (3, 1.0)
    """

    radius: float
    least_radius: float
    support_size: int
    points: pd.DataFrame


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Result):
    """The first-stage decisions of one strategy, with integer numbers of units. It is a `Result`.

    Attributes
    ----------
    system
        The system that the plan was made for.
    strategy, settings
        "deterministic", "worst-case", "robust", "stochastic", "dro" or "multistage", and the arguments of the solve.
    capacity
        By technology, existing capacity included: GW, or GWh for a store, or Mpkm/h and Mtkm/h for transport.
    split
        The shares of public transport, rail freight and district heat.
    solar_backup
        The heater that stands in for solar heat, if any is built.
    objective, lower_bound
        What the strategy minimises, in MCHF a year, and a proven bound on the least that is possible.
    converged
        False if a limit stopped the solve before it reached the gap asked for.
    seconds, size
        The time of the solve, and counts of variables, constraints, scenarios and cuts.
    history
        After each Benders iteration: the ``lower`` and ``upper`` bounds, the best objective with the integer
        variables ``relaxed``, and the ``seconds``.
    ambiguity
        For a DRO plan, its `Ambiguity`.

    Examples
    --------
    >>> import energydro
    >>> plan = energydro.solve_deterministic()
    >>> float(plan.capacity["NUCLEAR"]), plan.converged
    (0.0, True)
    >>> round(plan.objective, -2)
    14000.0
    """

    system: System
    strategy: str
    settings: dict[str, Any]
    capacity: pd.Series
    split: pd.Series
    solar_backup: str | None
    objective: float
    lower_bound: float
    converged: bool
    seconds: float
    size: dict[str, int]
    history: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(np.empty((0, len(HISTORY))), columns=list(HISTORY)).rename_axis(
            "iteration"
        )
    )
    ambiguity: Ambiguity | None = None

    @property
    def lower(self) -> float:
        """The same as ``lower_bound``."""
        return self.lower_bound

    @property
    def upper(self) -> float:
        """The same as ``objective``, which a plan minimises."""
        return self.objective

    @property
    def gap(self) -> float:
        """How far the objective may be above the least that is possible, as a share of it."""
        return relative_gap(self.lower_bound, self.objective)

    @property
    def objective_is_lower_bound(self) -> bool:
        """Whether the worst-case distribution came from a search, so that the true objective may be higher."""
        return bool(self.settings.get("search"))

    @property
    def constraints(self) -> tuple[str, ...]:
        """The names of the rows that ``constraints=`` added when the plan was made. The rows are not kept."""
        return tuple(self.settings.get("constraints", ()))

    @property
    def units(self) -> pd.Series:
        """The number of new units of each technology that comes in units."""
        size = unit_sizes(self.system.data).to_pandas()
        added = self.capacity - self.system.data.min_capacity.to_pandas()
        return (added[size > 0] / size[size > 0]).round().astype(np.int64).rename("units")

    def to_dict(self) -> dict[str, Any]:
        """Return what the plan's file holds.

        Returns
        -------
        dict
            Plain lists, numbers and text, with the system. An infinite bound becomes None.

        Examples
        --------
        >>> import energydro
        >>> energydro.solve_deterministic().to_dict()["format"]
        'energydro-plan'
        """
        from energydro.io import plans

        return plans.to_dict(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the plan and its system to a JSON file, which `load_plan` reads.

        Parameters
        ----------
        path
            The file. One that exists is replaced whole or not at all.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import energydro
        >>> plan = energydro.solve_deterministic()
        >>> plan.save("plan.json")
        >>> energydro.load_plan("plan.json").capacity.equals(plan.capacity)
        True
        """
        from energydro.io import plans

        plans.save(self, path)

    def __repr__(self) -> str:
        name = "DRO" if self.strategy == "dro" else self.strategy.capitalize()
        notes = f"gap {self.gap:.1e}" + ("" if self.converged else ", not converged")
        if self.objective_is_lower_bound:
            return f"{name} plan: at least {self.objective:,.1f} MCHF a year (worst points from a search; {notes})"
        return f"{name} plan: {self.objective:,.1f} MCHF a year ({notes})"

    def _repr_html_(self) -> str:
        data = self.system.data
        power = (data.flow.sel(layer="ELECTRICITY") > 0).values & (self.capacity.to_numpy() >= 0.005)
        table = pd.DataFrame({"Capacity (GW)": self.capacity.to_numpy()[power]}, data.technology_label.values[power])
        return f"<p><strong>{escape(repr(self))}</strong></p>{table.to_html(float_format='{:.2f}'.format, border=0)}"
